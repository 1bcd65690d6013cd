, latest_builds AS (
  SELECT *
  FROM builds
  WHERE IFNULL(job_name, '') != ''
  QUALIFY ROW_NUMBER() OVER (PARTITION BY job_name ORDER BY built_at DESC, build_id DESC) <= @length
),

marked AS (
  SELECT
    ci_url, build_id, job_name, test, severity,
    MAX(severity) OVER (PARTITION BY job_name, test) >= 2 AS is_unreliable
  FROM results
  JOIN (SELECT ci_url, build_id, job_name FROM latest_builds) AS latest USING (ci_url, build_id, job_name)
)

-- One row for each run of each job. Each of its `outcomes` is a severity, followed by a test.
SELECT job_name, build_id, built_at, endings, IFNULL(tests, 0) AS tests, IFNULL(failures, 0) AS failures, outcomes
FROM latest_builds
LEFT JOIN (
  SELECT
    ci_url, build_id, job_name,
    COUNT(*) AS tests,
    COUNTIF(severity >= 3) AS failures,
    ARRAY_AGG(IF(is_unreliable, CONCAT(CAST(severity AS STRING), test), NULL) IGNORE NULLS) AS outcomes
  FROM marked
  GROUP BY ci_url, build_id, job_name
) AS counts USING (ci_url, build_id, job_name)
ORDER BY built_at, build_id
