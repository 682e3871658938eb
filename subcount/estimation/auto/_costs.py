"""The costs by which `auto` chooses between engines. An engine's own constants stay beside it.

Work is in *steps* of about a nanosecond. Steps are counted and never timed, so a seed always leads
to the same choice.
"""

# Reading a graph through queries.
MOST_READABLE_EDGES = 100_000_000  # A larger graph would take over 8 GB.
MOST_EDGES_FROM_PARTS = 1_000_000  # No process should hold parts, but this is less than a shard.
CHEAPEST_SAMPLING = 1000  # No sampler reaches any precision in fewer queries.
CLOSE_TO_PRECISE = 1 / 4  # Sampling goes on in a tight budget, if it needs this share of a reading.
LEAST_SAMPLING_SHARE = 1 / 32  # Of a reading, however much of that is for the marks.

# Pilots, which choose between samplers.
PILOT_HITS = 16  # Enough to tell a rate within a factor of two.
PILOT_SHARE, MOST_PILOT_QUERIES = 1 / 16, 40_000  # Of the budget, and in any case.
RIVAL_LEAD = 3  # The walk gets better as it learns, so a rival needs this many times its hits.

# Work that a user will gladly spend on an exact count.
NEGLIGIBLE_STEPS = 8e6  # Nobody notices this.
STEPS_AFTER_READING = 1e10  # Having paid for every edge, a user will wait some seconds.
STEPS_AFTER_FETCHING = 1e7  # Fetching a join's tables has taken longer than this.
STEPS_FOR_NOTHING = 3e10  # To settle a count for which sampling has found nothing.
EXACT_LEAD = 32  # Beyond that, an exact try may be so many times the sampling so far.
STEPS_FOR_A_CORE = 5e8  # To count among the lists that a crawl holds, for a certain lower end.
STEPS_FOR_GROUPS = 2e10  # Samples serve the small groups poorly, so exact sums are worth more.
STEPS_FOR_RARE_WAYS = 5e8  # Beyond this, filtering by the rare directions may beat the formulas.
STEPS_TO_EXPLAIN = 2e9  # An explanation should take about two seconds at most.
# Under a time limit, an exact try may take this share of what is left. The rest is for sampling.
EXACT_SHARE_OF_TIME = 0.6
MOST_STEPS_A_SECOND = 1e10  # No thread is so fast, so a try that would need it is not begun.
# A failed try wastes its limit, so the next must be this much higher: less, once its gain is known.
RETRY_FACTOR, INFORMED_RETRY_FACTOR = 8, 1.5

# Ordered trees. A clique has one table, and other patterns one for each of their vertices.
CLIQUE_TRIAL_STEPS, TRIAL_STEPS_PER_VERTEX = 24, 10
REDRAW_SHARE = 0.2  # On a large graph, a leaf that is drawn again doesn't wait for memory.
TABLE_STEPS_PER_VERTEX, TABLE_STEPS_PER_EDGE = 12, 3
CENSUS_TRIALS_PER_HIT = 10  # Assumed, since a pilot for each pattern would cost what it saves.
FEWEST_SHARING = 12  # So many patterns of a census repay the tables of all trees.
SHARED_STEPS_PER_VERTEX = 12
SHARED_TIME = 0.8  # Of a time limit. The rest is for the patterns that go on alone.
RESERVED_TIME = 0.5  # Of a time limit, so much is kept in even parts for the patterns to come.

# Networks of candidates.
NETWORK_STEPS, NETWORK_STEPS_EACH = 4e5, 4  # To set up a sampler: once, and per candidate or link.
NETWORK_TRIAL_STEPS = 100.0
# The profiles of a graph's edges may take so many steps, or as many as building so many networks.
STEPS_FOR_PROFILES, NETWORKS_FOR_PROFILES = 3e7, 4
# The least hit rate at which a proved interval is worth its trials.
COIN_RATES = {"auto": 0.3, "tree": 0.003}

# Filtering the plain shape's trees, against a network.
LEAST_FILTERED_SHARE = 1e-3  # Of the plain shape's maps, so many must be expected to fit.
LARGEST_FILTERED = 6  # The trees of a larger pattern seldom hit, even before the filter.
FILTERED_TRIAL_STEPS_PER_VERTEX = 40
CANDIDATE_STEPS_PER_EDGE, NETWORK_STEPS_PER_LINK = 8, 15  # To build a network.
# In a graph of so few edges, a network is built before the trees would be planned. A search of so
# many steps is over before a formula for the leaves would be set up.
SMALL_GRAPH, QUICK_SEARCH = 30_000, 1e6
NETWORK_STEPS_PER_HIT = 40_000  # What beams take for the precision of one hit, in a large network.
SEARCH_SLOWDOWN = 8  # A search's steps leave out its intersections, which are long in such a one.

# Joins of events. So many steps of a search are quick, and this share of them forecasts the rest.
QUICK_EVENT_SEARCH, FORECASTING_SHARE = 3e9, 1 / 16
EVENT_PATIENCE = 100_000_000  # Trials that have found nothing give up after so many.

# A live database, in seconds that are reckoned from counts and from its planner's costs.
SECONDS_PER_PROBE, SECONDS_PER_ROW_READ, SECONDS_PER_ROW_FETCHED = 30e-6, 0.3e-6, 1.5e-6
SECONDS_PER_TRIAL = 1e-6  # Even if all its answers are remembered.
QUICK_COUNT = 0.1  # Planning a walk, and its pilot, would take half as long.
LONG_WAIT = 1.5  # Beside this, a wave of probes is negligible.
# A count is cancelled no sooner than this, nor before this many times its forecast.
FIRST_TRY_SECONDS, COUNT_PATIENCE = 0.5, 10
SLOWEST_FORECAST = 3  # A forecast errs low, by up to this factor.
PROBING_SHARE = 0.8  # Probing must promise to take at most this much of the time of a count.
MOST_ROWS_FETCHED = 3_000_000  # With what is built from them, about 200 MB.
USUAL_PROBES = 20_000  # A route is planned for this many, where no budget says.
MOST_ROUTE_PILOT, ROUTES_TRIED = 1000, 3  # In queries for each, and in routes.
CLEAR_LEAD = 2  # With no budget, a route that looks this much cheaper than the next needs no pilot.
# Following every row may take this much of a budget, and this many times the queries of sampling.
FOLLOWING_SHARE, EXACTNESS_PREMIUM = 0.6, 3
# Remembered answers cost no budget, so a run also ends after so many waves, or fruitless trials.
MOST_BUDGETED_WAVES, TRIALS_PER_QUERY = 300, 30

# Files. So long it takes to read and fold one key of one row. DuckDB gets that long for an acyclic
# join, less a time that nobody would notice. For a cyclic one it gets some time in any case.
SECONDS_PER_CELL, NEGLIGIBLE_SECONDS, LEAST_PATIENCE = 1e-8, 0.02, 0.06
# Once sampling has taken so many seconds, the database gets up to so many times as long again.
SLOW_SAMPLING, LONGEST_TRY = 1.0, 4

# The cells of a query. Beams give up after so many steps, and any run once it keeps so many finds.
CELL_PATIENCE, MOST_CELLS = 4e9, 2_000_000
# A query that only the database can answer is left to it if its join has at most so many rows.
MOST_ROWS_TO_RUN = 1e8

# With no budget or time limit, sampling that has found nothing gives up after this much.
NETWORK_PATIENCE, BEAM_PATIENCE = 20_000_000, 1e10  # In trials, and in steps.


def query_patience(reading_cost: float) -> float:
    return min(max(100 * reading_cost, 2_000_000), 100_000_000)


def tree_patience(num_edges: int) -> float:
    return min(max(200 * num_edges, 4_000_000), 200_000_000)


# A crawl that has found nothing gives up after so many pages, since each may be billed.
CRAWL_PATIENCE = 20_000
# One that is precise goes on to an exact count, if that adds no more than this share of its lists.
CRAWL_REST = 0.25

# Coins that are sorted into groups. A pilot ends at so many hits in each group that is aimed at.
# With no time limit, the run ends at so many trials.
GROUP_PILOT_HITS, GROUP_PATIENCE = 30, 1e8
