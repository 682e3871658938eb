"""A graph behind a paged, metered service: its calls, its cache, and the crawl that samples it."""
