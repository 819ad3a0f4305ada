"""A config, checked as a whole and compiled: everything that can be decided before the first packet."""

from bridge.plan.load import Plan, build_plan, listening_only, load_plan
from bridge.plan.output import OutputPlan

__all__ = ["OutputPlan", "Plan", "build_plan", "listening_only", "load_plan"]
