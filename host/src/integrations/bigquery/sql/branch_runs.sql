SELECT build_id, built_at, endings, IFNULL(tests, 0) AS tests, IFNULL(failures, 0) AS failures
FROM builds
LEFT JOIN (
  SELECT ci_url, build_id, COUNT(*) AS tests, COUNTIF(severity >= 3) AS failures
  FROM results
  GROUP BY ci_url, build_id
) AS counts USING (ci_url, build_id)
ORDER BY built_at DESC, build_id DESC
LIMIT @length
