"""What a newcomer to a case wants to see first."""

from typing import NamedTuple


class FirstLook(NamedTuple):
    primitive: bool = False  # the fields that one measures, in place of the conserved ones
    with_full: bool = False  # the full solver's statistics beside the model's
    few_samples: bool = False  # since that solver takes long over each
    largest: bool = False  # each point's largest value over time, in place of that at one time
    mapped: bool = False  # a map of probabilities, in place of the outputs' numbers
    gauges: bool = False  # the outputs and their records, ahead of the fields and their errors
