"""Forecasts, queues and supply networks as NumPy functions. See `docs/analytics.md`."""

from scmdsl.analytics.chains import MarkovChain, markov_chain
from scmdsl.analytics.counts import Count
from scmdsl.analytics.durations import Duration, sojourn_tail
from scmdsl.analytics.errors import AnalyticsError
from scmdsl.analytics.fluid import FluidQueue, fluid_queue, fluid_step
from scmdsl.analytics.forecasts import Forecast, Regressor, forecast
from scmdsl.analytics.jackson import QueueNetwork, queue_network
from scmdsl.analytics.queues import Queue, queue
from scmdsl.analytics.staff_plans import Staffing, staffing
from scmdsl.analytics.supply import SupplyNetwork, supply_network
from scmdsl.analytics.transient import TransientQueue, transient_queue, whole_periods

__all__ = [
    "AnalyticsError",
    "Count",
    "Duration",
    "FluidQueue",
    "Forecast",
    "MarkovChain",
    "Queue",
    "QueueNetwork",
    "Regressor",
    "Staffing",
    "SupplyNetwork",
    "TransientQueue",
    "fluid_queue",
    "fluid_step",
    "forecast",
    "markov_chain",
    "queue",
    "queue_network",
    "sojourn_tail",
    "staffing",
    "supply_network",
    "transient_queue",
    "whole_periods",
]
