"""Beyond one total: counts at each vertex and edge, the copies themselves, and significance."""
