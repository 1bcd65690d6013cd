SELECT DISTINCT job_name
FROM {builds}
WHERE (@ci_url = '' OR ci_url IN (@ci_url, ''))
  AND report_time BETWEEN @since AND @until
  AND @branch = IF(build_trigger = 'merge_group', build_base_ref, build_ref)
  AND IFNULL(job_name, '') != ''
ORDER BY job_name
