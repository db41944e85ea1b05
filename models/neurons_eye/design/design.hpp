// From a recording's columns to the plates and data of the model.
#pragma once

#include <optional>

#include "neurons_eye/design/pieces.hpp"
#include "vmp/expr.hpp"
#include "vmp/neurons_eye/recording.hpp"
#include "vmp/neurons_eye/settings.hpp"
#include "vmp/nodes/detail/poisson_totals.hpp"

namespace vmp::neurons_eye::detail {

struct Design {
  Plate unit, feature, covariate, state, time;
  std::optional<Plate> presentation;  ///< One trial of one unit, if the noise needs it.
  std::optional<Plate> step;          ///< One bin of a presentation, if the noise needs it.
  Plates rows;                        ///< Where the counts lie: a plate of rows, or the grid {unit, time}.
  Expr x;                             ///< The covariates.
  std::optional<Expr> exposure;       ///< By row, if bins differ in duration.
  std::optional<Plate> trial{};       ///< One trial of all units recorded together, if the noise needs it.
  std::optional<Plate> visit{};       ///< Each unit's trials in order, if the noise needs them.
  bool private_responses = false;
  /// Set if each count is the total of a unit's repeats of one time.
  std::shared_ptr<const vmp::detail::Repeats> repeats{};
};

inline const Indices& unit_of_row(const Design& design) { return design.rows[0].links()[0].index; }
inline const Indices& time_of_row(const Design& design) { return design.rows[0].links()[1].index; }

/// The expected count per bin without noise, from the variables of a declared model.
Expr stimulus_rate(const Graph& graph, const Design& design);

/// The model. Returns the counts, not yet observed. Every prior must be filled in.
Var declare(Graph& graph, const Design& design, const Settings& settings);

/// Takes the recording's indices and covariates, which are used as they are.
Design make_design(Graph& graph, Recording& recording, const Settings& settings);
/// The same for one process's units. `by_time`, if there is one, takes the place of the rows' covariates.
/// If `on_grid`, the counts lie on {unit, time}, and the recording needs no rows.
Design make_design(Graph& graph, Recording& recording, const Settings& settings, const UnitShare& share,
                   std::optional<Array> by_time, bool on_grid = false);

}  // namespace vmp::neurons_eye::detail
