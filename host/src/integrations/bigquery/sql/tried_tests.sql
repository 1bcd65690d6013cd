SELECT DISTINCT test
FROM latest_results
WHERE severity > 0
