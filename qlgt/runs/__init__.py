"""From circuits to results: estimates, their records, and jobs that outlive a process."""
