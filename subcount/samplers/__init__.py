"""Random trials, through an oracle, whose mean is the number of a pattern's maps."""

from subcount.samplers._akk import Akk, OddCycleSampler, StarSampler
from subcount.samplers._sampler import Problem, Sampler, Trials
from subcount.samplers._sampler_tree import SamplerTree, sampler_tree
from subcount.samplers._walk import Walk

__all__ = [
    "Akk",
    "OddCycleSampler",
    "Problem",
    "Sampler",
    "SamplerTree",
    "StarSampler",
    "Trials",
    "Walk",
    "sampler_tree",
]
