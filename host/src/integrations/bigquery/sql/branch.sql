-- What the queries about one job on one branch, or about all its jobs, start with.
WITH builds AS (
  SELECT ci_url, build_id, job_name, MIN(report_time) AS built_at, ARRAY_AGG(IFNULL(build_status, '')) AS endings
  FROM {builds}
  WHERE (@ci_url = '' OR ci_url IN (@ci_url, ''))
    AND report_time BETWEEN @since AND @until
    AND (job_name = @job OR @all_jobs = 1)
    AND NOT REGEXP_CONTAINS(IFNULL(build_ref, ''), @own_refs)
    AND CASE
      WHEN build_trigger = 'merge_group' THEN build_base_ref = @branch
      ELSE build_trigger IN ('push', 'schedule', 'workflow_dispatch') AND build_ref = @branch
    END
  GROUP BY ci_url, build_id, job_name
),

-- One row for each test in each build, with its worst result. A pass that was reported after a
-- failure, as by a retry of the job, makes a flake.
results AS (
  SELECT
    ci_url,
    build_id,
    job_name,
    built_at,
    CONCAT(IFNULL(test_class_name, ''), '#', IFNULL(test_name, '')) AS test,
    IF(
      MAX(IF(test_status IN ('success', 'flaky'), report_time, NULL))
        > MAX(IF(test_status IN ('error', 'failure', 'failed'), report_time, NULL)),
      2,
      MAX(CASE test_status
        WHEN 'skipped' THEN 0
        WHEN 'success' THEN 1
        WHEN 'flaky' THEN 2
        WHEN 'error' THEN 3
        ELSE 4
      END)
    ) AS severity
  FROM {tests}
  JOIN builds USING (ci_url, build_id, job_name)
  WHERE report_time >= TIMESTAMP_SUB(@since, INTERVAL 1 DAY)
    AND (job_name = @job OR @all_jobs = 1)
    AND test_status IN ('skipped', 'success', 'flaky', 'error', 'failure', 'failed')
  GROUP BY ci_url, build_id, job_name, built_at, test
),

latest_results AS (
  SELECT *
  FROM results
  WHERE TRUE
  QUALIFY ROW_NUMBER() OVER (PARTITION BY test ORDER BY built_at DESC, build_id DESC) <= @length
)
