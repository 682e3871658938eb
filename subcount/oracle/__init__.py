"""The query model: the four queries, the rounds in which they are asked, and their ledger."""

from subcount.oracle._counted import CountedOracle
from subcount.oracle._ledger import Ledger, OverBudget
from subcount.oracle._rounds import Answers, Oracle, Round, run

__all__ = ["Answers", "CountedOracle", "Ledger", "Oracle", "OverBudget", "Round", "run"]
