-- The unreliable results of some classes on a baseline branch or in another pull request.
WITH builds AS (
  -- The trigger and the refs are a build's, so the row of any of its jobs will do.
  SELECT
    ci_url,
    build_id,
    LOGICAL_OR(CASE
      WHEN build_trigger = 'merge_group' THEN REGEXP_CONTAINS(IFNULL(build_base_ref, ''), @branches)
      WHEN build_trigger IN ('push', 'schedule') THEN REGEXP_CONTAINS(IFNULL(build_ref, ''), @branches)
      ELSE IFNULL(build_trigger, '') = 'pull_request'
    END) AS is_in_baseline,
    LOGICAL_OR(
      REGEXP_CONTAINS(IFNULL(build_ref, ''), @own_refs)
      OR IFNULL(build_head_ref, '') IN UNNEST(@own_head_refs)
    ) AS is_own,
    LOGICAL_OR(IFNULL(build_trigger, '') = 'pull_request') AS is_pull_request,
    MAX(IF(build_trigger IN ('push', 'schedule'), build_ref, build_base_ref)) AS branch_ref,
    ARRAY_AGG(IF(build_status IN ('cancelled', 'aborted'), CONCAT('#', IFNULL(job_name, '')), '')) AS cancelled_jobs
  FROM {builds}
  WHERE (@ci_url = '' OR ci_url IN (@ci_url, ''))
    AND (report_time IS NULL OR report_time >= TIMESTAMP_SUB(@since, INTERVAL 1 DAY))
  GROUP BY ci_url, build_id
),

-- All attempts of a run are this pull request's if one is, whether or not their rows have come.
own_runs AS (
  SELECT DISTINCT IFNULL(REGEXP_EXTRACT(build_id, '^([0-9]+)/[0-9]+$'), build_id) AS run
  FROM builds
  WHERE is_own
),

results AS (
  SELECT
    ci_url,
    build_id,
    IFNULL(REGEXP_EXTRACT(build_id, '^([0-9]+)/[0-9]+$'), build_id) AS run,
    IFNULL(job_name, '') AS job,
    report_time,
    CONCAT(IFNULL(test_class_name, ''), '#', IFNULL(test_name, '')) AS test,
    test_status,
    COUNT(*) OVER (PARTITION BY ci_url, build_id, job_name) AS tests,
    COUNTIF(test_status IN ('failure', 'failed', 'error')) OVER (PARTITION BY ci_url, build_id, job_name) AS failures
  FROM {tests}
  WHERE (@ci_url = '' OR ci_url IN (@ci_url, ''))
    AND report_time BETWEEN @since AND @until
)

SELECT
  test,
  CASE test_status WHEN 'flaky' THEN 2 WHEN 'error' THEN 3 ELSE 4 END AS severity,
  job,
  build_id,
  report_time AS built_at,
  tests,
  failures,
  IFNULL(CONCAT('#', job) IN UNNEST(cancelled_jobs), FALSE) AS is_cancelled,
  IFNULL(branch_ref, '') AS branch_ref,
  IFNULL(is_pull_request, FALSE) AS is_pull_request
FROM results
LEFT JOIN builds USING (ci_url, build_id)
LEFT JOIN own_runs ON own_runs.run = results.run
WHERE test_status IN ('flaky', 'failure', 'failed', 'error')
  AND REGEXP_CONTAINS(test, @classes)
  -- A result whose build row is late counts, unless its run is known to be this pull request's.
  AND IFNULL(is_in_baseline, TRUE)
  AND own_runs.run IS NULL
  AND results.run NOT IN UNNEST(@own_runs)
QUALIFY ROW_NUMBER() OVER (PARTITION BY test ORDER BY IF(test_status = 'flaky', 0, 1), report_time DESC) <= @length
