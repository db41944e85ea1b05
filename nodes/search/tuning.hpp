// The constants of the stock searches. Gains are in nats of ELBO, and work is in sweeps.
#pragma once

#include <array>

#include "vmp/array.hpp"

namespace vmp::detail::tuning {

// What counts as a gain.
inline constexpr double least_gain = 3;          ///< Of a change of features or terms; less could be chance.
inline constexpr double least_state_gain = 0.3;  ///< Of a change of a mixture or chain.
inline constexpr double least_strength = 5;      ///< A feature that explains less only follows noise.
inline constexpr double settled_gain = 0.2;      ///< Of a sweep, below which changes can be judged.
/// A gain is material if it is this share of the whole search's, over the effort squared.
inline constexpr double material_share = 0.08;

// What a search may spend.
/// The effort is the root of this over the number of observations and states, rounded up. Small problems have
/// more chance patterns, and can afford more tries.
inline constexpr double size_of_least_effort = 160'000, most_effort = 4;
/// A search ends when its work since the last material gain exceeds `spare_work` times the effort, plus
/// `work_multiple` times its work until that gain.
inline constexpr double spare_work = 20, work_multiple = 2;
inline constexpr double work_of_change = 3;  ///< Of making a change, before the sweeps that judge it.
inline constexpr int most_sweeps_per_change = 40, most_rounds = 40, most_repeats = 1000;
/// Of the pairs of states whose priors differ: how many are swapped in a round, and how many rounds there
/// are.
inline constexpr Index most_swaps = 12, most_swapping_rounds = 4;
/// A change is given up once it trails by this many times its last sweep's gain. The first sweep says less
/// about those to come, and so do all that follow a random start.
inline constexpr double patience = 8, first_patience = 20, restart_patience = 12;
/// With a lower limit on sweeps, the user wants just those sweeps: mixtures and terms are not searched.
inline constexpr Index fewest_sweeps_with_search = 50;

// Features.
/// Annealing starts from this much evidence per time bin: on its own, in turn; and after a new feature.
inline constexpr std::array annealing_starts{1.0, 0.4, 0.16};
inline constexpr double annealing_after_adding = 1.5;
inline constexpr int annealing_steps = 10;
/// What a feature with no effect gains over one that is held off: as a rule, and at most.
inline constexpr double idle_gain = 2, most_retirement_cost = 15;
inline constexpr double loose_prior_share = 0.02;  ///< A weakened prior's weight, relative to the evidence.
inline constexpr double switching_cost = 3;        ///< What a prior charges for one more stretch, roughly.
/// Local variables hide features once they leave less than this share of the squared residuals.
inline constexpr double hiding_share = 0.4;
/// Time courses that correlate by more than this lead to the same feature; or are the same feature.
inline constexpr double same_pattern = 0.8, same_feature = 0.97;
/// Two features are entangled if a joint state is this much rarer than by chance.
inline constexpr double rare_joint_state = 0.15;
/// A feature that gains less than `weak_gain` is labelled to begin off, if that costs less than `near_tie`.
inline constexpr double weak_gain = 30, near_tie = 1.5;

// Patterns in the residuals.
inline constexpr int power_iterations = 5, most_lloyd_rounds = 10;
inline constexpr double smoothing_steps = 4, outlying_deviations = 2;
/// How much each try at recoding prefers sources that are seldom on.
inline constexpr std::array recoding_sparsities{0.0F, 0.3F, 0.2F, 0.0F};
inline constexpr Index rounding_rounds = 6, rounding_steps = 24;
inline constexpr Index most_rows_clustered = 20'000, most_rows_rounded = 2000;
/// Log-odds that leave no doubt of a state, and yet let a sweep overrule them.
inline constexpr double confident_logit = 12;

}  // namespace vmp::detail::tuning
