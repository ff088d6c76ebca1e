"""Dynare's commands and blocks, by what the reader does with them. Any other is refused."""


def words(text: str) -> set[str]:
    return set(text.split())


DECLARATIONS = {
    "var": "endogenous",
    "varexo": "exogenous",
    "varexo_det": "exogenous",
    "parameters": "parameter",
}

STRUCTURE = ("model", "steady_state_model", "occbin_constraints")
"""Blocks that count wherever they stand."""
VALUES = ("initval", "endval", "shocks", "mshocks", "homotopy_setup")
"""Blocks that count in their turn."""

PATH_SOLVING = words("""
    simul perfect_foresight_solver perfect_foresight_with_expectation_errors_solver extended_path
""")
"""These take the variables' present values for the steady state, and compute none."""
PATH_SETUP = {"perfect_foresight_setup", "perfect_foresight_with_expectation_errors_setup"}
ESTIMATING = words("""
    estimation method_of_moments identification dynare_sensitivity sensitivity prior_function
    posterior_function
""")
"""These go on to change the parameters."""
SOLVING = {*PATH_SOLVING, *ESTIMATING} | words("""
    stoch_simul occbin_solver calib_smoother forecast conditional_forecast shock_decomposition
    realtime_shock_decomposition initial_condition_decomposition
""")
"""The calibration is taken as it stands at the first of these."""

IGNORED = words("""
    bvar_density bvar_forecast bvar_irf check compilation_setup data dsample
    evaluate_planner_objective external_function histval_file model_diagnostics model_info
    model_local_variable occbin_graph occbin_setup occbin_write_regimes osr_params periods
    plot_conditional_forecast plot_shock_decomposition rplot smoother2histval
    squeeze_shock_decomposition unit_root_vars varexobs varobs write_latex_dynamic_model
    write_latex_original_model write_latex_static_model write_latex_steady_state_model
""")
COMMANDS = {*SOLVING, *PATH_SETUP, *IGNORED, "steady", "resid", "model_options"}

IGNORED_WITH_ARGUMENTS = words("""
    dynasave dynatype model_comparison planner_objective save_params_and_steady_state set_time
""")
"""What follows these is a file's name, a date or an expression, and not options."""

IGNORED_BLOCKS = words("""
    conditional_forecast_paths deterministic_trends epilogue estimated_params
    estimated_params_bounds estimated_params_init estimated_params_remove filter_initial_state
    generate_irfs heteroskedastic_shocks histval init2shocks irf_calibration matched_irfs
    matched_irfs_weights matched_moments moment_calibration observation_trends optim_weights
    osr_params_bounds priors ramsey_constraints shock_groups svar_identification
""")

_POLICY = "asks for optimal policy. Write the planner's first-order conditions as equations"
_TREND = "declares a trend, which no bounds hold. Write the model in detrended variables"
_EDIT = "edits the declarations or equations. Make the change in place"
_AUXILIARY = "declares an auxiliary forecasting model. Write its equations in the model block"

REFUSED = {
    **dict.fromkeys(("ramsey_model", "ramsey_policy", "discretionary_policy"), _POLICY),
    **dict.fromkeys(("trend_var", "log_trend_var"), _TREND),
    **dict.fromkeys(("change_type", "model_remove", "model_replace", "var_remove"), _EDIT),
    **dict.fromkeys(("var_model", "var_expectation_model", "trend_component_model"), _AUXILIARY),
    **dict.fromkeys(("pac_model", "pac_target_info"), _AUXILIARY),
    "heterogeneity_dimension": "declares a continuum of agents. Write a finite number of types",
    "markov_switching": "declares a switching VAR. Use m.markov_chain in a Python model",
}
"""Wherever they stand, since they change the model itself."""

_FILE = "takes numbers from another file. Assign them in this one"
REFUSED_BEFORE_SOLVING = {
    **dict.fromkeys(("load_params_and_steady_state", "initval_file"), _FILE),
    "osr": "asks for optimal policy. Assign the rule's coefficients, and use stoch_simul",
}
