"""One register's matrices: electric, magnetic, adapted, and matter sites."""
