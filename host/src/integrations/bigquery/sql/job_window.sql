SELECT test, build_id, severity
FROM latest_results
WHERE test IN (SELECT test FROM latest_results WHERE severity >= 2)
