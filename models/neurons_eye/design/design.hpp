// From a recording's columns to the plates and data of the model.
#pragma once

#include <optional>

#include "neurons_eye/checks/trials.hpp"
#include "vmp/expr.hpp"
#include "vmp/neurons_eye/recording.hpp"
#include "vmp/neurons_eye/settings.hpp"

namespace vmp::neurons_eye::detail {

struct Design {
  Plate unit, feature, covariate, state, time;
  std::optional<Plate> presentation;  ///< One trial of one unit, if the noise needs it.
  std::optional<Plate> step;          ///< One bin of a presentation, if the noise needs it.
  Plate row;
  Expr x;                        ///< The covariates.
  std::optional<Expr> exposure;  ///< By row, if bins differ in duration.
  std::optional<Plate> trial{};  ///< One trial of all units recorded together, if the noise needs it.
  std::optional<Plate> visit{};  ///< Each unit's trials in order, if the noise needs them.
  bool private_responses = false;
};

/// The expected count per bin without noise, from the variables of a declared model.
Expr stimulus_rate(const Graph& graph, const Design& design);

/// The model. Returns the counts, not yet observed. Every prior must be filled in.
Var declare(Graph& graph, const Design& design, const Settings& settings);

/// Takes the recording's indices and covariates, which are used as they are.
Design make_design(Graph& graph, Recording& recording, const Settings& settings);

struct CovariateScales {
  Array centre, scale;
  Array mean;  ///< Times x covariates, in the user's units.
};

/// The prior of a covariate's gain is per unit of the covariate, so without this the fit would depend on
/// whether that is in seconds or milliseconds. Two values become 0 and 1; others get mean 0 and variance 1.
CovariateScales standardise_covariates(Recording& recording);

/// A recording as an observed graph.
struct Problem {
  Problem(Recording recording, const Settings& given);

  Axes axes;
  Settings settings;
  CovariateScales scales;
  Trials trials;
  Graph graph;
  Design design;
};

}  // namespace vmp::neurons_eye::detail
