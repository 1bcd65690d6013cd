-- The tests that were first run for a pull request into the branch, and not for this one.
WITH first_runs AS (
  SELECT
    CONCAT(IFNULL(test_class_name, ''), '#', IFNULL(test_name, '')) AS test,
    build_ref
  FROM {tests} AS tests
  JOIN {builds} AS builds USING (ci_url, build_id, job_name)
  WHERE (@ci_url = '' OR ci_url IN (@ci_url, ''))
    AND tests.report_time BETWEEN @since AND @until
    AND builds.report_time >= TIMESTAMP_SUB(@since, INTERVAL 1 DAY)
    AND build_trigger = 'pull_request'
    AND build_base_ref = @branch
    AND test_status != 'skipped'
  QUALIFY ROW_NUMBER() OVER (PARTITION BY test_class_name, test_name ORDER BY tests.report_time) = 1
)

SELECT test
FROM first_runs
WHERE test IN UNNEST(@tests) AND build_ref != @own_ref
