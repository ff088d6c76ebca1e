"""Options and tags: those that are obeyed, and those known to have no bearing on the equilibria."""

from __future__ import annotations

import re
from collections.abc import Container

from engine.language.dynare import keywords
from engine.language.dynare.keywords import words
from engine.language.dynare.source import Line, Place, quoted

_NUMERICAL = words("""
    aim_solver balanced_growth_test_tol block bytecode constant_simulation_length cutoff
    differentiate_forward_vars dr dr_algo dr_cycle_reduction_maxiter dr_cycle_reduction_tol
    dr_logarithmic_reduction_maxiter dr_logarithmic_reduction_tol endogenous_terminal_period
    fsolve_options homotopy_exclude_varexo homotopy_initial_step_size
    homotopy_linearization_fallback homotopy_marginal_linearization_fallback
    homotopy_max_completion_share homotopy_min_step_size homotopy_steps
    homotopy_step_size_increase_success_count hybrid k_order_solver linear linear_approximation
    lmmcp loglinear markowitz maxit mfs minimal_solving_periods no_homotopy no_static order
    parallel_local_files periods pruning qz_criterium qz_zero_threshold robust_lin_solve simul_algo
    solve_algo solver_periods stack_solve_algo static_mfs steady_markowitz steady_maxit
    steady_solve_algo steady_tolf steady_tolx sylvester sylvester_fixed_point_tol tolf tolx use_dll
    add_flags add_libs compiler substitute_flags substitute_libs all_values_required
    nonstationary name nargs first_deriv_provided second_deriv_provided
""") | {
    f"{stage}_{option}"
    for stage in ("simul", "smoother", "likelihood")
    for option in words("""
        check_ahead_periods curb_retrench debug inversion_filter max_check_ahead_periods maxit
        max_kalman_iterations periodic_solution periods piecewise_kalman_filter
        reset_check_ahead_periods
    """)
}
_REPORTING = words("""
    ar bandpass_filter block_dynamic block_static colormap conditional_variance_decomposition
    conf_sig contemporaneous_correlation controlled_varexo diagonal_only dr_display_tol drop
    fast_realtime filename filtered_theoretical_moments_grid first_simulation_period graph
    graph_format hp_filter hp_ngrid incidence init_state irf irf_plot_threshold irf_shocks
    last_simulation_period noconstant nocorr nodecomposition nodisplay nofunctions nograph
    nomodelsummary nomoments non_zero noprint one_sided_hp_filter print relative_irf replic
    save_realtime simul simul_replic simul_seed spectral_density static stderr_multiples tex
    use_shock_groups with_epilogue write_equation_tags
""")
_OF_DATA = words("""
    file filter_covariance filter_decomposition filter_step_ahead filter_use_relaxation
    filtered_vars first_obs heteroskedastic_filter infile invars kalman_algo last_obs nobs outfile
    outvars period prefilter presample series smoothed_state_uncertainty smoother smoother_redux
    updated_covariance use_calibration xls_range xls_sheet diffuse_kalman_tol
""")
HARMLESS = _NUMERICAL | _REPORTING | _OF_DATA
"""They choose how Dynare approximates the solution, what it prints, or which data it reads."""

_OF_ESTIMATION = words("""
    add_tiny_number_to_cholesky additional_optimizer_steps advanced alpha2_redform alpha2_rmse
    alpha2_stab alpha_rmse analytic_derivation analytic_derivation_mode analytic_jacobian
    analytic_standard_errors bartlett_kernel_lag bayesian_irf bounded_shock_support
    brooks_gelman_plotrows burnin checks_via_subsets conditional_likelihood consider_all_endogenous
    consider_all_endogenous_and_auxiliary consider_only_observed constant cova_compute cpf_weights
    dirname distribution_approximation dsge_var dsge_varlag endogenous_prior fast_kalman_filter
    filter_algorithm forecast function geweke_interval grid_nbr gsa_sample_file huge_number
    identification ilptau irf_matching_file istart_rmse kalman_tol
    keep_kalman_algo_if_singularity_is_detected ksstat_redform lik_algo lik_init lik_only
    load_ident_files load_mh_file load_redform load_results_after_load_mh load_rmse load_stab
    logdata logtrans_redform lyapunov lyapunov_complex_threshold lyapunov_doubling_tol
    lyapunov_fixed_point_tol max_dim_cova_group max_dim_subsets_groups mcmc_jumping_covariance
    mh_conf_sig mh_drop mh_init_scale mh_init_scale_factor mh_initialize_from_previous_mcmc
    mh_initialize_from_previous_mcmc_directory mh_initialize_from_previous_mcmc_prior
    mh_initialize_from_previous_mcmc_record mh_jscale mh_nblocks mh_posterior_mode_estimation
    mh_recover mh_replic mh_tune_guess mh_tune_jscale mode_check mode_check_neighbourhood_size
    mode_check_number_of_points mode_check_symmetric_plots mode_compute mode_file mom_method
    moments_varendo morris morris_nliv morris_ntra namendo namexo namlagendo neighborhood_width
    no_identification_minimal no_identification_moments no_identification_reducedform
    no_identification_spectrum no_identification_strength no_init_estimation_check_first_obs
    no_posterior_kernel_density nodiagnostic nonlinear_filter_initialization normalize_jacobians
    nsam number_of_particles optim particle_filter_options penalized_estimator pfilt_rmse
    plot_priors posterior_graph posterior_max_subsample_draws posterior_nograph
    posterior_sampler_options posterior_sampling_method ppost pprior prior_mc prior_range
    prior_trunc proposal_approximation pvalue_corr pvalue_ks raftery_lewis_diagnostics
    raftery_lewis_qrs redform resampling resampling_method resampling_threshold
    rescale_prediction_error_covariance rmse sampling_draws schur_vec_tol se_tolx seed
    selected_variables_only silent_optimizer simulation_method simulation_multiple stab sub_draws
    taper_steps threshold_redform tol_deriv tol_rank tol_sv use_penalized_objective_for_hessian
    use_univariate_filters_if_singularity_is_detected useautocorr var_rmse verbose weighting_matrix
    weighting_matrix_scaling_factor
""")

HARMLESS_FIELDS = {
    "options_": {*HARMLESS, *_OF_ESTIMATION} | words("""
        bandpass bnlms console_mode debug diffuse_filter dynatol ep fast_kalman gmhmaxlik
        initial_date lyapunov_db lyapunov_fp lyapunov_srs maxit_ maxnumberofbytes mcp mh_nblck
        newrat occbin particle prior_interval riccati_tol rplottype slowc solve_tolf solve_tolx
        risky_steadystate solveopt spectraldensity steady steadystate threads usepartinfo verbosity
    """),
    "M_": words("""
        dname endo_histval endo_names_tex exo_names_tex h heteroskedastic_shocks matched_moments
        matched_moments_orig param_names_tex
    """),
    "oo_": {"endo_simul"},
}  # fmt: skip
"""What MATLAB code may write in Dynare's own structures."""

HARMLESS_IN_FIRST_LINE = words("""
    compute_xrefs conffile console debug fast json jsonderivsimple jsonstdout language linemacro
    matlabroot mexext noclearall nocommutativity noemptylinemacro nograph nointeractive nolinemacro
    nolog nopathchange nopreprocessoroutput nostrict notime notmpterms nowarn onlyclearglobals
    onlyjson onlymacro output parallel parallel_follower_open_mode parallel_slave_open_mode
    parallel_use_psexec params_derivs_order savemacro stochastic transform_unary_ops use_dll
    warn_uninit
""")

TAGS = words("name static dynamic mcp bind relax endogenous")
LABEL_TAGS = words("""
    blockname comment data_type description eq equation group label long_name note preamble source
    tag type
""")

_HOMOTOPY = {"homotopy_mode", "homotopy_force_continue", "nocheck"}
_ON_DATA = {"datafile", "diffuse_filter", "parameter_set"}
_OWN = {
    **dict.fromkeys(keywords.SOLVING - keywords.PATH_SOLVING, _ON_DATA),
    **dict.fromkeys(keywords.ESTIMATING, _ON_DATA | _OF_ESTIMATION),
    **dict.fromkeys(("bvar_density", "bvar_forecast", "histval_file"), _ON_DATA),
    **dict.fromkeys(("simul", *keywords.PATH_SETUP), frozenset(["endval_steady"])),
    **dict.fromkeys(("steady", "check"), _HOMOTOPY),
    "shocks": {"overwrite", "surprise", "learnt_in"},
    "mshocks": {"overwrite", "relative_to_initval", "learnt_in"},
    "homotopy_setup": {"from_initval_to_endval"},
    **dict.fromkeys(keywords.IGNORED_BLOCKS, frozenset(["overwrite"])),
}
"""What a command takes besides. A datafile for a path would set the exogenous variables."""

PIECE = re.compile(r"'[^']*'|\"[^\"]*\"|[^()\[\],'\"]+|(?s:.)")


def entries(text: str, place: Place) -> tuple[list[str], str]:
    """What commas part within the parentheses that open the text, and what follows them."""
    found, depth = [""], 0
    for piece in PIECE.finditer(text):
        depth += (piece[0] in "([") - (piece[0] in ")]")
        if not depth:
            return [entry.strip() for entry in found if entry.strip()], text[piece.end() :]
        if depth == 1 and piece[0] == ",":
            found.append("")
        elif piece.start():
            found[-1] += piece[0]
    raise place.refusal(f"a parenthesis is left open in {quoted(text)}.")


def split(word: str, line: Line) -> tuple[dict[str, str], str]:
    """The options after a statement's first word, and the text that follows them."""
    text = line.text[len(word) :].lstrip()
    found, rest = entries(text, line.place) if text.startswith("(") else ([], text)
    pairs = (entry.partition("=") for entry in found)
    return {name.strip().lower(): value.strip() for name, _, value in pairs}, rest


def checked(word: str, line: Line) -> dict[str, str]:
    """The options of a command or of a block, none of which is unknown."""
    options, rest = split(word, line)
    first = rest.split()[0].lower() if rest.strip() else ""
    is_block = word not in keywords.COMMANDS
    if "=" in rest or (first and is_block) or first in {"shocks", "steady", *keywords.SOLVING}:
        raise line.place.refusal(f"a semicolon is missing in {quoted(line.text)}.")
    for name in options:
        if name not in HARMLESS:
            require_known(name, _OWN.get(word, ()), f"option of {word}", line.place)
    return options


def require_known(name: str, known: Container[str], what: str, place: Place) -> None:
    if name not in known:
        raise place.refusal(
            f"{quoted(name)} is no {what} that is read, and it may bear on the model. Remove it, "
            "and write out what it does."
        )
