SELECT test
FROM results
WHERE build_id IN UNNEST(@runs) AND severity > 0
GROUP BY test
HAVING COUNT(DISTINCT build_id) = (SELECT COUNT(DISTINCT build_id) FROM results WHERE build_id IN UNNEST(@runs))
