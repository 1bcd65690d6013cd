SELECT COUNT(DISTINCT build_id) AS runs
FROM {builds}
WHERE (@ci_url = '' OR ci_url IN (@ci_url, ''))
  AND report_time BETWEEN @since AND @until
  AND @branch = IF(build_trigger = 'merge_group', build_base_ref, build_ref)
