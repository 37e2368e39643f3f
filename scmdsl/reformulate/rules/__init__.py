"""The table of rules. Each is tried in order, and the first that applies is used."""

from scmdsl.reformulate import recourse
from scmdsl.reformulate.lowering import Rules
from scmdsl.reformulate.rules import (
    chance,
    every_outcome,
    expectation,
    extremes,
    joint_tables,
    levels,
    logic,
    losses,
    products,
    rounding,
    scaled_losses,
    smooth,
    spread,
    tables,
    tails,
)

RULES = Rules(
    rows=(
        every_outcome.worst_outcome,
        losses.note_shared_moments,
        chance.chance_constraint,
        levels.chosen_level,
    ),
    terms={
        "group": (products.ungroup,),
        "max": (extremes.epigraph, extremes.select),
        "product": (products.by_binary, tables.small_table, smooth.product),
        "call": (
            rounding.to_integer,
            spread.root_of_squares,
            tables.small_table,
            smooth.function,
            tables.table,
            tables.interpolate,
            joint_tables.joint_table,
        ),
        "test": (logic.refuse_real, tables.guarded_table, logic.indicator),
        "all": (tables.guarded_table, logic.junction),
        "any": (tables.guarded_table, logic.junction),
        "choice": (tables.guarded_table, logic.choice),
        "late": (tables.table, tables.interpolate, joint_tables.joint_table),
        "E": (
            expectation.split,
            losses.loss,
            losses.several_pieces,
            expectation.over_scenarios,
            tables.table,
            scaled_losses.scaled_loss,
            joint_tables.of_record,
            expectation.probability_curve,
            tables.interpolate_record,
            expectation.over_draws,
        ),
        "Var": (spread.refuse_recourse, spread.variance, tables.table, spread.by_parts),
        "Std": (spread.refuse_recourse, spread.deviation, tables.table, spread.root_of_variance),
        "Cov": (spread.refuse_recourse, spread.covariance, tables.table, joint_tables.joint_table),
        "Quantile": (
            tails.quantile,
            tables.table,
            joint_tables.of_record,
            tails.quantile_by_chance,
        ),
        "CVaR": (tails.cvar,),
        "Entropic": (tails.entropic,),
    },
    expand_recourse=recourse.expand,
)
