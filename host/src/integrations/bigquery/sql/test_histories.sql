SELECT test, build_id, severity
FROM latest_results
WHERE test IN UNNEST(@tests)
ORDER BY built_at, build_id
