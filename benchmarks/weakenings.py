"""python -m benchmarks.weakenings [HYPOTHESIS]...

Weaken each check of docs/theorems.md in a copy of the source, and run the one test that must then
fail. A name such as E3 picks all the rows that begin with it. The whole list takes a few minutes.

To add a check, add a row. If the check lies in a kernel its test is run uncompiled, so keep that
test to a few cells.
"""

# ruff: noqa: E501 (a row of the table reads best on one line)

from __future__ import annotations

import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.util import cache_from_source
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parents[1]
TESTS = {
    "hypotheses": "tests/proof/test_hypotheses.py",
    "proposals": "tests/proof/test_false_proposals.py",
    "inner": "tests/proof/test_inner_hypotheses.py",
    "ways_out": "tests/proof/test_ways_out.py",
    "orders": "tests/proof/test_any_order.py",
    "reach": "tests/proof/test_reach.py",
    "misses": "tests/sets/proving/test_no_false_proof.py",
    "cells": "tests/sets/proving/test_cell_bounds.py",
    "charts": "tests/sets/proving/test_chart_enclosures.py",
    "frames": "tests/sets/proving/test_frames.py",
    "rewriting": "tests/framing/test_rewriting.py",
    "linear": "tests/linear/test_linear_hypotheses.py",
    "rungs": "tests/ladder/test_rungs.py",
    "directions": "tests/ladder/test_directions.py",
    "enclosures": "tests/numerics/arithmetic/test_enclosures.py",
    "moments": "tests/proof/test_moment_bounds.py",
    "lists": "tests/analysis/test_equilibria.py",
}


class Weakening(NamedTuple):
    hypothesis: str
    file: str
    """Under engine/proof."""
    check: str
    """Text that the file holds just once."""
    weaker: str
    test: str
    """A key of TESTS or a path, then '::' and the test's name without its 'test_'."""

    @property
    def test_id(self) -> str:
        file, name = self.test.split("::")
        return f"{TESTS.get(file, file)}::test_{name}"


WEAKENINGS = [
    Weakening(*row)
    for row in (
        ("B1 rounding", "arithmetic/interval.py", "x - (abs(x) * ULP + TINY)", "x", "hypotheses::a_sum_is_rounded_outward"),
        ("B1 library", "arithmetic/interval.py", "math.exp(high), LIBRARY_ERROR)", "math.exp(high), 0.0)", "hypotheses::a_library_function_may_be_four_units_out"),
        ("B1 backward", "arithmetic/propagation.py", "(c_high if other_low > c_high else INF)", "c_high", "hypotheses::a_sweep_keeps_every_root[kink]"),
        ("B1 affine", "arithmetic/affine.py", "-a * b, a_radius * b_radius", "-a * b, 0.0", "hypotheses::a_sweep_keeps_every_root[product]"),
        ("B2 cells", "outer/lookup.py", "last < count - 1 and edges[last + 1] < high", "last < count - 1 and edges[last + 2] < high", "hypotheses::a_look_up_encloses_every_cell_that_a_box_meets"),
        ("B2 strip", "outer/lookup.py", "min(strip[a, 0], low), max(strip[a, 1], high)", "low, high", "hypotheses::a_look_up_encloses_every_cell_that_a_box_meets"),
        ("B2 edge", "outer/refinement.py", "cells.low[parent, axis] <= divide", "cells.low[parent, axis] < divide", "hypotheses::a_state_on_a_new_edge_is_in_both_cells"),
        ("B3", "outer/linear_step.py", " + 4 * ULP * rows[i, SIZE]", "", "hypotheses::elimination_allows_for_its_rounding"),
        ("B4 halves", "outer/contraction.py", "0.5 * (box[slot, 0] + box[slot, 1])", "0.6 * box[slot, side] + 0.4 * box[slot, 1 - side]", "hypotheses::the_halves_of_a_box_meet"),
        ("B4 slices", "outer/contraction.py", "box[k, side] = trial[k, side]", "box[k, side] = inner", "hypotheses::the_branches_of_a_box_cover_every_root"),
        ("B4 regimes", "outer/contraction.py", "pair + side] = True", "pair] = True", "hypotheses::both_regimes_of_a_pair_are_kept"),
        ("B4 decided", "outer/contraction.py", "i + side], 0] > 0", "i + side], 1] > 0", "hypotheses::both_regimes_of_a_pair_are_kept"),
        ("B4 hull", "outer/image.py", "min(low, queue.boxes[place, k, 0]), max(high, queue.boxes[place, k, 1])", "queue.boxes[place, k]", "hypotheses::both_regimes_of_a_pair_are_kept"),
        ("B4 strips", "outer/image.py", "min(least, low), max(most, high)", "low, high", "hypotheses::both_regimes_of_a_pair_are_kept"),
        ("B5", "outer/dependants.py", "scratch)[0] == 0", "scratch)[0] <= 1", "hypotheses::a_cell_with_one_continuation_is_not_stranded"),
        ("B6", "outer/outer_set.py", "variable.band if is_whole else least", "variable.band", "proposals::strips_that_are_too_thin_for_a_declared_band_lower_the_claim[0.5]"),
        ("Facets multipliers", "outer/simplex.py", "bound += abs(left[k])", "bound -= abs(left[k])", "hypotheses::a_facet_holds_the_frontier"),
        ("Facets boxes", "outer/supports.py", "findings[place, BOUND] > (findings[best, BOUND] if best >= 0 else -INF)", "findings[place, BOUND] > -INF", "hypotheses::a_facet_holds_both_regimes"),
        ("Facets normals", "outer/facets.py", "np.array_equal(normals, old.normals)", "normals.shape == old.normals.shape", "hypotheses::a_facet_holds_the_frontier"),
        ("Facets trim", "outer/facets.py", "np.minimum(normal * low, normal * high)", "(normal * (low + high) / 2)", "hypotheses::a_facet_trims_a_box_to_just_what_it_allows"),
        ("Frame defined", "outer/frames.py", "not all(math.isfinite(b - a) for a, b in parts) or ", "", "frames::a_term_that_hides_an_undefined_part_loses_no_first_state"),
        ("Frame grid", "outer/outer_set.py", "(one.refined(level, reserve) for one in (self, other))", "self, other", "hypotheses::the_two_frames_are_compared_on_one_grid"),
        ("Frame origin", "outer/outer_set.py", "other.origin is self and ", "", "hypotheses::only_a_sets_own_other_frame_cuts_it"),
        ("Frame claims", "checker.py", "outer.origin is None", "True", "hypotheses::only_a_sets_own_other_frame_cuts_it"),
        ("Guide successors", "tubes/guide.py", "np.array_equal(ahead_by_label, ahead)", "True", "hypotheses::a_guide_of_the_wrong_form_is_refused[successor]"),
        ("Guide axes", "tubes/guide.py", "list(chart.axes.states) == problem.statement.grid_states", "True", "hypotheses::a_guide_of_the_wrong_form_is_refused[axes]"),
        ("Guide cubic", "tubes/guide.py", "default=3) >= 3", "default=3) >= 1", "hypotheses::a_guide_of_the_wrong_form_is_refused[cells]"),
        ("Guide precision", "tubes/guide.py", "(shape, float)", "(shape, chart.values.dtype)", "hypotheses::a_guide_of_the_wrong_form_is_refused[single]"),
        ("Guide labels", "tubes/guide.py", "not problem.has_arrival", "True", "hypotheses::a_guide_of_the_wrong_form_is_refused[labels]"),
        ("Guide tree", "tubes/existence.py", "all(map(np.array_equal, one, true))", "true", "proposals::no_corrupt_proposal_gives_a_false_claim[0-tree_of_cells-capped]"),
        ("Guide nesting", "tubes/chart.py", "is_nested and not self.shape[axis] % grid.finest[axis]", "True", "hypotheses::a_tube_on_a_grid_that_does_not_nest_covers_no_share"),
        ("C1 defined", "tubes/regimes.py", "!= propagation.POSSIBLE or not bounded", "< -9", "hypotheses::a_condition_must_be_defined_on_the_whole_box"),
        ("C1 slopes", "tubes/chart_bounds.py", "interval.add(low, high, least, most)", "low, high", "charts::models_and_slopes_enclose_the_chart[1]"),
        ("C2", "tubes/regimes.py", "radius + rounding * abs(middle), lu[j]", "0.0, lu[j]", "misses::a_newton_step_that_leaves_its_box_proves_nothing"),
        ("C3", "tubes/regimes.py", "if not ratio > 0:\n                return False", "ratio = 1.0", "hypotheses::regimes_whose_determinants_disagree_prove_nothing"),
        ("C4 inside", "tubes/cell_kernel.py", "vectors[REACH, i] < vectors[ROOM, i]", "True", "misses::a_newton_step_that_leaves_its_box_proves_nothing"),
        ("C4 tube", "tubes/cell_kernel.py", "abs(column[i]) * radius", "0.0", "hypotheses::a_cell_bounds_the_move_that_its_widest_continuation_causes"),
        ("C M", "tubes/cell_kernel.py", "abs(column[own]) + extra", "abs(column[own])", "hypotheses::a_cell_bounds_the_move_that_its_widest_continuation_causes"),
        ("C r", "tubes/pieces.py", "max(-low, high) + padded(curved, size)", "abs(model[0])", "hypotheses::the_residual_holds_across_the_cell"),
        ("E1 table", "tubes/existence.py", "statement.tables[name].error is None", "False", "misses::input_that_is_not_known_well_enough_is_not_proved"),
        ("E1 chain", "tubes/existence.py", "statement.chain.doubtful(z)", "False", "misses::input_that_is_not_known_well_enough_is_not_proved"),
        ("E1 conclusion", "tubes/existence.py", "not (cause := obstacle(outer.statement))", "[cause := obstacle(outer.statement)]", "hypotheses::an_obstacle_stops_the_proof_itself"),
        ("E2", "tubes/existence.py", " & (verdict == PASSED) & (tree.child == LEAF)", "", "proposals::no_corrupt_proposal_gives_a_false_claim[3-kept_cells-capped]"),
        ("E3 lower", "tubes/limits.py", ">= declared[slot, 0]", ">= declared[slot, 0] - 1e-2", "hypotheses::a_bound_that_is_just_broken_proves_nothing[-1]"),
        ("E3 upper", "tubes/limits.py", "<= declared[slot, 1]", "<= declared[slot, 1] + 1e-2", "hypotheses::a_bound_that_is_just_broken_proves_nothing[1]"),
        ("E3 inequality", "tubes/limits.py", "outputs[z, k], 0] >= 0", "outputs[z, k], 1] >= 0", "hypotheses::an_inequality_must_hold_on_the_whole_tube[broken]"),
        ("E3 defined", "tubes/limits.py", "defined &= blame[i] == propagation.POSSIBLE", "pass", "hypotheses::an_inequality_must_hold_on_the_whole_tube[undefined]"),
        ("E3 arrival", "tubes/asking.py", " or self._limits.check(labels, found.box)[0] != WITHIN", "", "misses::the_step_from_a_natural_state_is_checked"),
        ("E4", "tubes/existence.py", "rooms, team)] = TORN", "rooms, team)] += 0", "misses::cells_on_different_roots_are_not_joined"),
        ("E5", "tubes/gluing.py", "agreed[chosen] &= found.verdict == PASSED", "del found", "misses::tomorrow_must_take_the_root_that_today_foresees"),
        ("E6", "tubes/radii.py", "holds &= kept[links.nodes[place]]", "pass", "cells::radii_are_verified_against_every_inequality"),
        ("E7", "tubes/radii.py", "or radius >= image_radius(", "or radius >= 0.999 * image_radius(", "cells::radii_are_verified_against_every_inequality"),
        ("E7 conclusion", "tubes/existence.py", "kept &= verify(links, bounds, radius, kept)", "pass", "proposals::no_corrupt_proposal_gives_a_false_claim[3-radii_of_existence-curved]"),
        ("E8", "tubes/existence.py", "corners.least_around(rows.tube)[cells]", "1 + rows.tube[cells]", "misses::a_tube_wider_than_its_cells_assumed_is_not_proved"),
        ("E8 radii", "tubes/radii.py", "holds &= ahead[j, a] <= bounds.allowed[row, j, a]", "pass", "cells::radii_are_verified_against_every_inequality"),
        ("E8 neighbours", "tubes/gluing.py", "np.minimum.at(least, self.cell, at_corners[self.corner])", "pass", "misses::each_cell_is_held_to_the_least_tube_around_it"),
        ("E9", "tubes/radii.py", "holds &= radius <= bounds.ceiling[row, a]", "pass", "cells::radii_are_verified_against_every_inequality"),
        ("E9 band", "tubes/strips.py", "np.array(banded, bool)", "False", "misses::a_tube_that_leaves_v0_is_not_proved"),
        ("E9 claims", "checker.py", "(tube.radius[cells] <= room).all()", "True", "orders::a_tube_is_claimed_only_within_the_v0_of_the_set"),
        ("Several", "tubes/several.py", "(one[:, 1] < other[:, 0]) | (other[:, 1] < one[:, 0])", "one[:, 0] != other[:, 0]", "hypotheses::two_tubes_around_one_equilibrium_are_not_several"),
        ("U1", "tubes/regimes.py", "reach += abs(terms[i, k]) * work.halfway[k, 1]", "pass", "hypotheses::a_cell_bounds_the_move_that_its_widest_continuation_causes"),
        ("U2", "tubes/exclusion.py", "self.tube.residual[nodes], np.inf", "self.tube.residual[nodes], 0", "hypotheses::a_cell_on_which_the_mean_value_form_fails_keeps_its_radius"),
        ("U2 radii", "tubes/exclusion.py", "verified(propose, links, bounds, self.tube.tree.size)", "propose(links, bounds, self.tube.tree.size)", "hypotheses::a_cell_on_which_the_mean_value_form_fails_keeps_its_radius"),
        ("U band", "tubes/exclusion.py", "min(band, near.band or band)", "band", "hypotheses::a_band_that_is_laid_is_claimed"),
        ("U claimed", "checker.py", "near is not None and near.band", "False", "hypotheses::a_band_that_is_laid_is_claimed"),
        ("U auxiliaries", "tubes/exclusion.py", " and outer.statement.auxiliaries", "", "orders::a_set_without_auxiliary_variables_takes_no_band"),
        ("Q1 table", "tubes/uniqueness.py", " or tables_in(problem.statement)", "", "hypotheses::a_table_is_not_known_to_contract"),
        ("Q1 cells", "tubes/uniqueness.py", "has_passed and ", "", "hypotheses::a_cell_on_which_the_mean_value_form_fails_keeps_its_radius"),
        ("Q1 slopes", "tubes/uniqueness.py", "anchor=boxes", "anchor=tube.box.astype(float)", "hypotheses::uniqueness_needs_a_contraction_on_the_whole_box"),
        ("Q2", "tubes/uniqueness.py", "verified(propose, links, bounds, len(shocks))", "propose(links, bounds, len(shocks))", "hypotheses::uniqueness_needs_a_contraction_on_the_whole_box"),
        ("F1", "finite/krawczyk.py", "(reach < radius).all()", "True", "hypotheses::a_point_that_is_nearly_a_root_proves_none"),
        ("F2 bound", "finite/roots.py", " and (box[:, 1] <= high).all()", "", "hypotheses::a_root_whose_box_crosses_a_limit_is_not_proved[bound]"),
        ("F2 inequality", "finite/roots.py", " and (limits[:, 0] >= 0).all()", "", "hypotheses::a_root_whose_box_crosses_a_limit_is_not_proved[inequality]"),
        ("F2 corner", "finite/corners.py", "inside and (limits[:, 0] >= 0).all()", "True", "hypotheses::a_root_whose_box_crosses_a_limit_is_not_proved"),
        ("F2 defined", "finite/corners.py", " and ranges_on(whole, box) is not None", "", "hypotheses::a_factor_of_zero_does_not_excuse_an_undefined_root"),
        ("F2 inputs", "finite/roots.py", " or None in errors", "", "lists::a_table_without_an_error_bound_proves_nothing"),
        ("F3 cover", "finite/census.py", "self.exhaustive = not left", "self.exhaustive = True", "proposals::a_root_that_is_never_proposed_leaves_the_list_incomplete"),
        ("F3 one-to-one", "finite/krawczyk.py", "(weights > 0).all() and (self._up(local[1] @ weights) < weights).all()", "True", "hypotheses::a_root_is_not_alone_in_a_box_with_another"),
        ("F3 distinct", "finite/census.py", " if root and root.box is not None and x.box is not None", " if False", "proposals::a_rough_root_is_not_listed_as_another_equilibrium[0]"),
        ("F cycle", "finite/census.py", "are_apart(one.box, one.box[t])", "True", "hypotheses::a_cycle_whose_phases_may_coincide_is_not_proved"),
        ("F Markov", "finite/census.py", "are_apart(states[a], states[b])", "True", "lists::values_that_differ_at_one_shock_and_state_are_not_markov"),
        ("I1", "inner/period.py", "if any(map(statement.chain.doubtful, range(statement.chain.size))):", "if False:", "inner::a_doubtful_probability_allows_no_piece"),
        ("I1 unknowns", "inner/period.py", "if name in ahead and v.role", "if False and v.role", "inner::two_dates_agree_on_an_unknown"),
        ("I2", "inner/period.py", "(step <= reach[open_]).all(axis=1)", "np.isfinite(step).all(axis=1)", "inner::each_given_value_needs_a_solution"),
        ("I2 box", "inner/period.py", " + abs(across) @ reach[..., None]", "", "inner::a_solution_lies_in_its_box"),
        ("I3", "inner/period.py", "failures == WITHIN", "True", "inner::a_solution_must_meet_the_inequalities_and_bounds"),
        ("I4", "inner/closed.py", "solved.holds & self.land(solved.shock, self.landings(solved))", "solved.holds.copy()", "inner::successors_must_land_in_the_boxes[1e-12]"),
        ("I4 shock", "inner/closed.py", "self._regions[then]", "self._regions[0]", "inner::each_successor_lands_in_the_boxes_of_its_own_shock"),
        ("I4 hole", "inner/region.py", "inside & (gaps == 0)", "inside", "inner::a_successor_may_not_land_in_a_hole"),
        ("I4 states", "inner/closed.py", "period.states <= self.forward <= period.size", "True", "inner::a_state_is_never_found_from_the_future"),
        ("I5 one box", "inner/closed.py", "np.array_equal(shocks, period.shocks)", "True", "inner::a_backward_coordinate_needs_one_box_for_each_shock"),
        ("I5 today", "inner/closed.py", ".start < back.stop:", ".start < 0:", "inner::a_backward_coordinate_must_stay_in_its_box"),
        ("I6 box", "inner/closed.py", "Region(box[None]).holds(offsets(period, tube, z, states, slope)[None])", "True", "ways_out::a_handed_box_must_hold_the_tube"),
        ("I6 radius", "inner/handover.py", "tube.radius[cells, :, None] * [-1, 1] - gaps", "-gaps", "ways_out::the_tubes_radius_counts"),
        ("I6 kept", "inner/handover.py", " and tube.kept[cells].all()", "", "ways_out::the_tube_must_cover_the_states"),
        ("I6 domain", "inner/handover.py", " & (states[:, 1] <= high)", "", "ways_out::the_tube_must_cover_the_states"),
        ("I6 given", "inner/closed.py", "later = self.proposal.boxes[successors][is_given]", "later = self.proposal.boxes[successors][is_given].mean(1, keepdims=True) * [1, 1]", "ways_out::a_handed_successor_may_take_any_value_of_its_box"),
        ("I6 same tube", "checker.py", "inner.resting_on(tube if claims.has_tube else None)", "inner", "ways_out::a_piece_falls_with_its_tube"),
        ("I6 slopes", "inner/period.py", " and slope.shape == (len(own), self.states)", "", "ways_out::a_hand_over_needs_every_slope"),
        ("I6 no auxiliary", "inner/period.py", "len(own) and ", "", "ways_out::nothing_is_handed_over_without_an_auxiliary_variable"),
        ("I6 labels", "inner/handover.py", " or not tube.guide.scheme.is_markov(problem)", "", "ways_out::the_tube_must_have_one_label_for_each_shock"),
        ("Z1 terms", "inner/orders.py", "reduce(plus, terms, Order())", "reduce(dict.__or__, terms, Order())", "ways_out::an_order_that_repeats_a_term_hides_no_pole"),
        ("Z1 dropped", "inner/orders.py", " + [abs(part) + 1 for part in dropped]", "", "ways_out::a_tail_that_leaks_is_refused[cancelled]"),
        ("Z1 order", "inner/orders.py", " - abs(coefficient) * (most - abs(middle))", "", "ways_out::an_order_within_rounding_of_zero_has_no_sign"),
        ("Z1 pole", "inner/orders.py", "require(is_positive(power), ", "require(True, ", "ways_out::a_term_with_a_pole_is_refused"),
        ("Z1 sign", "inner/tail.py", "found[len(gaps) :] + signs", "found[len(gaps) :]", "ways_out::a_tail_that_leaks_is_refused[kink]"),
        ("Z2 powers", "inner/tail.py", "[[0.0, 1.0]]", "[[0.0, 0.0]]", "ways_out::a_tail_that_leaks_is_refused[curved]"),
        ("Z2 zero", "inner/tail.py", "require(is_positive(orders[0]), ", "require(True, ", "ways_out::a_tail_must_tend_to_zero"),
        ("Z3 limits", "inner/tail.py", "factors.of(gaps + limits)", "factors.of(gaps)", "ways_out::a_tail_that_leaks_is_refused[limit]"),
        ("Z3 bounds", "inner/tail.py", " & (low <= plain[:, 0])", "", "ways_out::a_tail_that_leaks_is_refused[floor]"),
        ("Z3 unbounded", "inner/tail.py", "(is_bounded & ", "(", "ways_out::a_tail_that_leaks_is_refused[pole]"),
        ("Z4 positive", "inner/tail.py", "(later[:, 0] > 0) & ", "", "ways_out::a_tail_that_leaks_is_refused[negative]"),
        ("Z4 reach", "inner/tail.py", " & (later[:, 1] <= middle[0])", "", "ways_out::a_tail_that_leaks_is_refused[rising]"),
        ("Z4 one reach", "inner/tail.py", "(middles[:, 0] == middles[0, 0]).all()", "True", "ways_out::all_shocks_share_one_reach"),
        ("M corners", "inner/closed.py", "[low[:, 1], high[:, 0]]", "[low[:, 0], high[:, 1]]", "inner::a_definition_is_attained_only_between_its_values_at_two_corners"),
        ("M pole", "inner/closed.py", "[self._defined(name, solved)]", "", "inner::a_definition_is_not_attained_across_a_pole"),
        ("I2 doubles", "inner/period.py", "x.dtype == np.float64", "True", "inner::a_proposal_must_hold_doubles[int64]"),
        ("I4 one box", "inner/region.py", " & (asked[..., 1] <= own[..., 1])", "", "inner::one_box_may_have_many_coordinates"),
        ("M wider", "inner/closed.py", "select(again, candidates.passes(again))", "again", "inner::a_wider_box_counts_only_if_it_leads_back_into_the_piece"),
        ("M states", "inner/closed.py", "(state[:, 1] <= high)", "True", "inner::a_piece_speaks_only_of_its_own_states"),
        ("M point's state", "inner/points.py", "(own[..., None] == state[:, None, :]).all(axis=(1, 2, 3))", "np.ones(len(own), bool)", "inner::steady_states_at_different_states_are_not_several"),
        ("M pattern", "inner/points.py", "is_right[chain.transition[shocks] > 0].all()", "True", "inner::a_pattern_must_follow_the_chain"),
        ("M admissible", "inner/points.py", " and root.admissible", "", "inner::a_point_must_meet_the_inequalities"),
        ("M band", "checker.py", "inner is None or claims.band", "inner is None", "inner::a_band_allows_no_inner_set"),
        ("M outside", "checker.py", "not holds_inner or ", "", "inner::a_piece_outside_the_set_withdraws_every_claim"),
        ("Written piece", "inner/inner_set.py", "[] if unmet_need(statement, piece.all_boxes) else [piece]", "[piece]", "inner::what_dropped_out_must_be_defined_on_a_piece"),
        ("Written tube", "checker.py", "tube.kept.any() and not unmet:", "tube.kept.any():", "rewriting::a_reported_variable_without_one_value_stops_the_proof[divide]"),
        ("Written root", "finite/census.py", " and root not in self.unmet", "", "proposals::a_root_of_the_rewritten_model_alone_is_not_proved"),
        ("Written defined", "rewriting.py", "np.all(self.ranges(need).defined)", "True", "rewriting::a_reported_variable_without_one_value_stops_the_proof[divide]"),
        ("Written limits", "finite/census.py", " or as_written(statement).cuts_declared_bounds", "", "rewriting::a_limit_that_cuts_the_users_bounds_leaves_the_list_open"),
        ("Agreement tube", "checker.py", "not _holds_tube(outer, tube)", "False", "reach::a_tube_outside_the_set_withdraws_every_claim"),
        ("Agreement rest", "checker.py", "not meeting(outer.index, pattern.shocks, root.box[slots]).all()", "False", "reach::a_steady_state_outside_the_set_withdraws_every_claim"),
        ("L1 error", "ladder/faces.py", "planes[face, ERROR] = centre, error", "planes[face, ERROR] = centre, 0.9 * error", "rungs::a_face_lies_within_its_error_of_its_plane[1]"),
        ("L1 cells", "ladder/faces.py", "min(int(end), cells - 1) + 2 - patch.first[axis]", "2", "rungs::a_face_lies_within_its_error_of_its_plane[1]"),
        ("L2 rounding", "ladder/rows.py", "least - rounding, most + rounding", "least, most", "rungs::no_mix_of_rows_cuts_off_a_point_that_obeys_them"),
        ("L2 cut", "ladder/rows.py", "high - up(fall / size)", "high - up(0.9 * fall / size)", "rungs::no_mix_of_rows_cuts_off_a_point_that_obeys_them"),
        ("L3 halves", "ladder/refutation.py", "= boxes[top + 1, slot, 0] = middle", "= boxes[top, slot, 0] = boxes[top + 1, slot, 0] = middle", "rungs::a_rung_never_passes_a_second_equilibrium[0]"),
        ("L3 regimes", "ladder/refutation.py", "is_zero[top + 1, pair + 1] = True", "is_zero[top + 1, pair] = True", "rungs::a_rung_never_passes_a_second_equilibrium[2]"),
        ("L3 margin", "ladder/refutation.py", "plane[CENTRE]) + margin", "plane[CENTRE])", "rungs::a_false_claim_of_gain_is_not_proved"),
        ("L3 budget", "ladder/ladder.py", "            if stands.any():", "            if stands.any() and not self.most_tries:\n                break\n            if stands.any():", "rungs::a_rung_counts_only_once_every_face_is_refuted"),
        ("L3 pieces left", "ladder/refutation.py", "range(first, top + 1)", "range(first, top)", "rungs::a_turn_that_ends_at_a_split_leaves_both_regimes"),
        ("L3 pieces waiting", "ladder/ladder.py", "np.flatnonzero(~is_due)", "np.flatnonzero(~is_due)[1:]", "rungs::the_tries_do_not_depend_on_how_the_work_is_cut"),
        ("L3 their regimes", "ladder/refutation.py", "= is_zero[depth, i]", "= is_zero[top, i]", "rungs::a_turn_that_ends_at_a_split_leaves_both_regimes"),
        ("L3 every t", "ladder/ladder.py", "[0.0, 1.0]", "[1.0, 1.0]", "rungs::a_rung_never_passes_a_second_equilibrium[0]"),
        ("L3 every face", "ladder/ladder.py", "len(faces.values), len(faces.largest),", "len(faces.values), 1,", "rungs::a_rung_never_passes_a_second_equilibrium[0]"),
        ("L3 every task", "ladder/ladder.py", "self.refuted == len(self.order)", "self.refuted", "rungs::a_rung_counts_only_once_every_face_is_refuted"),
        ("L3 no task on trust", "ladder/ladder.py", "field(default=0, init=False)", "0", "tests/ladder/test_climbing.py::a_file_cannot_claim_a_rung_that_fails"),
        ("L3 same blocks", "../search/climbing.py", " * is_alike", "", "rungs::a_checkpoint_counts_its_refuted_tasks_only_on_the_same_blocks"),
        ("L4", "ladder/ladder.py", "directions) <= band", "directions) <= 1.02 * band", "rungs::the_first_rung_must_lie_within_the_band"),
        ("L4 unknowns", "ladder/ladder.py", " and not near.only_the_tube", "", "rungs::the_first_rung_must_lie_within_the_band"),
        ("L4 own rung", "ladder/ladder.py", "np.maximum(reach_of(", "np.maximum(0.9 * reach_of(", "rungs::a_first_rung_of_its_own_keeps_all_that_lies_in_it_or_in_the_band"),
        ("L4 own band", "ladder/ladder.py", "overlay.band_radius(band)", "overlay.band_radius(0.8 * band)", "rungs::a_first_rung_of_its_own_keeps_all_that_lies_in_it_or_in_the_band"),
        ("L5 whole", "ladder/ladder.py", "wide.near is None and ", "", "rungs::the_top_rung_need_only_hold_what_the_search_has_left"),
        ("L6", "ladder/ladder.py", "SIDES * (excess +", "SIDES * (0.9 * excess +", "rungs::a_coarser_rung_lies_within_the_finer[2]"),
        ("L5", "ladder/bands.py", "SIDES[:, None]).min(axis=3)", "SIDES[:, None]).max(axis=(2, 3))[..., None] + 0 * SIDES", "rungs::the_band_is_no_wider_than_the_top_rung"),
        ("L5 bounds", "ladder/bands.py", "is_held = room >=", "is_held = 1.1 * room >=", "rungs::the_band_is_no_wider_than_the_top_rung"),
        ("L7 rows", "ladder/refutation.py", "row[v] = sign * weight * radius", "row[v] = sign * abs(weight) * radius", "directions::an_oblique_rung_never_passes_a_second_equilibrium[1]"),
        ("L7 fence", "ladder/bands.py", "min(band, band_within(wide, tube, directions.fence))", "band", "directions::the_band_ends_at_the_fence"),
        ("L7 band", "ladder/bands.py", "directions.reach_in_u(unit)", "unit", "directions::an_oblique_rung_holds_only_the_band_whose_corners_it_holds"),
        ("L7 corners", "ladder/bands.py", "directions.reach_in_v(reach) if directions else reach", "reach", "directions::the_corners_of_an_oblique_rung_must_lie_within_the_band"),
        ("L7 factors", "../numerics/conditions/terms.py", "return next(own, one) if", "return 1.01 * next(own, one) if", "directions::factoring_changes_no_condition"),
        ("B1 sharp product", "arithmetic/affine.py", "max(rising - total, -most)", "max(1.2 * rising - total, -most)", "enclosures::a_sharp_product_is_enclosed_with_less_error"),
        ("B1 sharp errors", "arithmetic/affine.py", "forms[i, NORM] + forms[i, ERROR]\n    total *=", "0.9 * forms[i, NORM]\n    total *=", "enclosures::a_sharp_product_is_enclosed_with_less_error"),
        ("N1 exact", "linear/levels.py", " or gaps.may_differ[~solves].any()", "", "linear::a_root_that_rounds_to_one_is_no_level"),
        ("N1 nilpotent", "linear/levels.py", "not np.linalg.matrix_power(steps.astype(object), count).any()", "True", "linear::a_level_may_not_explode"),
        ("N1 lags", "linear/levels.py", "np.isin(lags, np.flatnonzero(is_lag)).all()", "True", "linear::a_level_is_a_lag"),
        ("N1 index", "linear/levels.py", "np.isin(lags, np.flatnonzero(is_lag)).all()", "is_lag[lags].all()", "linear::a_level_is_not_counted_from_the_end"),
        ("N2 overflow", "linear/matrices.py", "if not np.isfinite(step).all():", "if False:", "linear::a_steady_state_that_overflows_is_not_proved"),
        ("N1 at rest", "linear/levels.py", "if pencil.at_rest.may_differ[:, shifts.may_differ.any(axis=1)].any():", "if False:", "linear::a_level_has_no_steady_state"),
        ("N2 part", "linear/roots.py", "not pencil.uses[np.ix_(rows, others)].any()", "True", "linear::a_part_needs_no_other_variable"),
        ("N2 product", "linear/matrices.py", "ULP / 2 * terms * size + self.radius", "self.radius", "linear::a_product_allows_for_its_rounding"),
        ("N2 radius", "linear/matrices.py", "if other.radius.any():", "if False:", "linear::the_rule_holds_for_all_coefficients_within_their_rounding"),
        ("N2 solve", "linear/matrices.py", "step + 2 * shares * step.max(axis=0, initial=0)", "step", "linear::a_solution_holds_for_every_matrix"),
        ("N3 tilt", "linear/roots.py", "leak = t[w, u].norm", "leak = 0.0", "linear::a_poor_split_widens_the_rule"),
        ("N4 stable", "linear/roots.py", "check_stable(law, split.stable)", "pass", "linear::each_root_is_on_its_side"),
        ("N4 unstable", "linear/roots.py", "check_stable(gap_law, split.unstable)", "pass", "linear::each_root_is_on_its_side"),
        ("N5 regular", "linear/matrices.py", "if not (shares < 0.5).all():", "if False:", "linear::a_matrix_that_may_be_singular_is_not_solved"),
        ("N5 states", "linear/verdict.py", " and x.fits_every_state", "", "linear::the_count_of_roots_is_not_enough"),
        ("N5 driven", "linear/verdict.py", ".diagonal() > 0", ".diagonal() > -1", "linear::only_shocks_that_reach_it_drive_a_path_off_its_plane"),
        ("N5 variance", "linear/verdict.py", "abs(covariance) + doubt", "abs(covariance)", "linear::a_variance_that_may_be_zero_drives_nothing"),
        ("N6 residual", "linear/moments.py", "residual * np.outer(of_x, of_x)", "0", "linear::a_poor_guess_widens_the_covariance"),
        ("N6 doubt", "linear/moments.py", "cross + cross.T", "0", "linear::a_poor_split_widens_the_covariance"),
        ("N7 box", "linear/markov.py", "if not (step(Matrix(zero, radius)) <= radius).all():", "if False:", "linear::complex_roots_leave_no_markov_equilibrium"),
        ("A1 edge", "moments/recurrence.py", "down(cells.low[i, k]), up(cells.high[i, k])", "cells.low[i, k], cells.high[i, k]", "moments::a_state_on_an_edge_keeps_the_cells_on_both_sides"),
        ("A2 cycles", "moments/recurrence.py", "kept = is_inner & can_stay[source]", "kept = is_inner & can_stay[source] & (source == target)", "moments::halved_parts_lose_no_state"),
        ("A2 every class", "moments/statistics.py", "for links in long_run.by_class():", "for links in long_run.by_class()[:1]:", "moments::every_closed_class_counts"),
        ("A3 halves", "moments/parts.py", "halves.high[::2, axis] = halves.low[1::2, axis] = middle", "halves.high[::2, axis] = halves.high[1::2, axis] = middle", "moments::halved_parts_lose_no_state"),
        ("A3 regimes", "moments/parts.py", "max(boxes[1, k, 1], boxes[2, k, 1])", "boxes[1, k, 1]", "moments::a_part_on_a_kink_holds_both_regimes"),
        ("A3 strip", "moments/periods.py", "taylor.set_constant(slots[slot], middle, radius)", "taylor.set_constant(slots[slot], middle, 0.0)", "moments::a_model_holds_its_variable_on_the_whole_part"),
        ("A3 defined", "outer/domains.py", "blame[i] == UNDEFINED or ", "", "moments::a_model_holds_its_variable_on_the_whole_part"),
        ("A3 zero over zero", "outer/domains.py", "ranges[divisor, 0] <= 0 <=", "ranges[divisor, 0] < 0 <=", "moments::a_variable_that_its_equation_leaves_free_has_no_bounds"),
        ("A3 natural state", "moments/periods.py", "bool(system.timing.arrival_variables)", "bool(system.timing.arrival)", "moments::a_natural_state_that_no_condition_of_today_uses_still_moves"),
        ("A3 undecided", "moments/statistics.py", "(chance + error) * ~is_out", "(chance + error) * is_sure", "moments::halved_parts_lose_no_state"),
        ("A4", "moments/averages.py", "taylor.extent(totals[i, column], axes)[1]", "totals[i, column, 0]", "moments::a_top_holds_on_the_whole_part"),
        ("A4 cubic", "moments/averages.py", "min(chart.tree.shape) >= 3", "True", "moments::a_top_holds_on_the_whole_part"),
        ("A4 chances", "moments/averages.py", "error * taylor.size(less[column])", "0.0", "moments::a_top_holds_on_the_whole_part"),
        ("A5 steps", "moments/averages.py", ".sum(axis=1) - steps + doubt)", ".sum(axis=1) * 0 - steps + doubt)", "moments::no_proposal_makes_a_bound_false[0]"),
        ("A5 chances", "moments/averages.py", "(errors * abs(ahead)).sum(axis=1) + ", "", "moments::the_walk_among_cells_may_take_any_link"),
        ("A6 variance", "moments/statistics.py", "*interval.whole_power(*gap, 2.0))", "0.0, 0.0)", "moments::a_variance_allows_for_the_mean_that_is_not_known"),
        ("A6 correlation", "moments/statistics.py", "ends[1], 1.0, most)", "ends[1], 1.0, 1.0)", "moments::a_correlation_allows_for_unequal_deviations"),
    )
]  # fmt: skip


def source_of(weakening: Weakening, checkout: Path = CHECKOUT) -> Path:
    return checkout / "engine/proof" / weakening.file


def weakened(weakening: Weakening) -> str:
    source = source_of(weakening).read_text("utf-8")
    if source.count(weakening.check) != 1:
        raise LookupError(f"{weakening.file} does not hold {weakening.check!r} just once.")
    return source.replace(weakening.check, weakening.weaker)


def is_in_a_kernel(weakening: Weakening) -> bool:
    source = source_of(weakening).read_text("utf-8")
    line = source[: source.index(weakening.check)].count("\n") + 1
    return any(
        one.lineno <= line <= (one.end_lineno or 0) and "kernel" in ast.unparse(decorator)
        for one in ast.parse(source).body
        for decorator in getattr(one, "decorator_list", [])
    )


def run_tests(copy: Path, chosen: list[Weakening]) -> subprocess.CompletedProcess[str]:
    """The weakenings are all in kernels, or none is."""
    tests = dict.fromkeys(one.test_id for one in chosen)
    command = [sys.executable, "-m", "pytest", "-x", "-q", "--tb=line", "-p", "no:xdist", *tests]
    variables = {"NUMBA_DISABLE_JIT": str(int(is_in_a_kernel(chosen[0]))), "COLUMNS": "400"}
    return subprocess.run(
        command, cwd=copy, env=os.environ | variables, capture_output=True, text=True
    )


def outcome(copy: Path, weakening: Weakening) -> str:
    """Only an assertion counts, as a crash may be the weakening's own fault."""
    file = source_of(weakening, copy)
    original = file.read_text("utf-8")
    try:
        _write(file, weakened(weakening))
        printed = run_tests(copy, [weakening]).stdout
    finally:
        _write(file, original)
    if failure := re.search(r"^FAILED .* - (.*)", printed, re.MULTILINE):
        is_caught = failure[1].startswith(("assert", "AssertionError", "Failed: DID NOT"))
        return "caught" if is_caught else f"CRASHED: {failure[1]}"
    return "NOT CAUGHT"


def _write(file: Path, source: str) -> None:
    file.write_text(source, "utf-8")
    Path(cache_from_source(str(file))).unlink(missing_ok=True)


def main(names: list[str]) -> int:
    chosen = [x for x in WEAKENINGS if not names or x.hypothesis.startswith(tuple(names))]
    with tempfile.TemporaryDirectory() as folder:
        copy, caught = Path(folder), 0
        for part in ("engine", "mpi_jobs", "models", "tests", "benchmarks"):
            shutil.copytree(CHECKOUT / part, copy / part)
        shutil.copy(CHECKOUT / "pyproject.toml", copy)
        for in_a_kernel in (True, False):
            alike = [one for one in chosen if is_in_a_kernel(one) == in_a_kernel]
            if alike and (done := run_tests(copy, alike)).returncode:
                print("The tests fail with no check weakened.", done.stdout, done.stderr, sep="\n")
                return 1
        for one in chosen:
            caught += (found := outcome(copy, one)) == "caught"
            print(f"{one.hypothesis:20} {found:10} {one.test_id}", flush=True)
    print(f"{caught} of {len(chosen)} weakenings fail their test.")
    return int(not chosen or caught < len(chosen))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
