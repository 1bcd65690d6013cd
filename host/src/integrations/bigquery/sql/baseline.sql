-- Every test with an unreliable result on a baseline branch or in another pull request.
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
    ) AS is_own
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

unreliable AS (
  SELECT
    ci_url,
    build_id,
    IFNULL(REGEXP_EXTRACT(build_id, '^([0-9]+)/[0-9]+$'), build_id) AS run,
    test_class_name,
    test_name
  FROM {tests}
  WHERE (@ci_url = '' OR ci_url IN (@ci_url, ''))
    AND report_time BETWEEN @since AND @until
    AND test_status IN ('flaky', 'failure', 'failed', 'error')
)

SELECT DISTINCT test_class_name, test_name
FROM unreliable
LEFT JOIN builds USING (ci_url, build_id)
LEFT JOIN own_runs ON own_runs.run = unreliable.run
-- A result whose build row is late counts, unless its run is known to be this pull request's.
WHERE IFNULL(is_in_baseline, TRUE)
  AND own_runs.run IS NULL
  AND unreliable.run NOT IN UNNEST(@own_runs)
