// Posteriors over the state paths of one sequence. A path is a series of dwells; in a Markov chain each
// lasts one step.
#pragma once

#include "vmp/node.hpp"
#include "vmp/plugin/interruption.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp::detail {

/// Log weights, or expected counts, of the choices that make up a path.
struct PathTables {
  std::vector<double> start;       ///< By state.
  std::vector<double> transition;  ///< By earlier state, then later.
  std::vector<double> dwell;       ///< By state, then length - 1.

  bool markov = false;  ///< Then every dwell is 1, with log weight 0, and dwells are not counted.

  Index states() const { return std::ssize(start); }
  Index max_dwell() const { return std::ssize(dwell) / states(); }
  /// Log weights that add up to 1 over each choice, so that steps without evidence favour no state.
  PathTables normalised() const;
  void clear_like(const PathTables& other) {
    start.assign(other.start.size(), 0);
    transition.assign(other.transition.size(), 0);
    dwell.assign(other.dwell.size(), 0);
  }
  bool operator==(const PathTables&) const = default;
};

/// Exact in logarithms whatever the evidence, at the price of an exponential for every term.
class ExactPaths {
 public:
  /// With `maximise`, weights of alternatives are maximised rather than added.
  ExactPaths(const PathTables& weights, Index length, Columns<const double> evidence, bool maximise);

  /// Writes each step's state probabilities, adds to `counts`, and returns the log-normaliser.
  double expect(Columns<double> probabilities, PathTables& counts) const;
  /// Writes a random path, or without `random` the best one.
  void walk(Random* random, double* path) const;

 private:
  /// The log weight of the rest of the sequence for each choice.
  void start_options(std::vector<double>& options) const;
  void dwell_options(Index step, Index state, std::vector<double>& options) const;
  void next_options(Index last_step, Index state, std::vector<double>& options) const;

  const PathTables& weights_;
  Index length_;
  Columns<const double> evidence_;
  Table from_start_;  ///< By step and state: the log weight of all that follows if a dwell starts there,
  Table after_end_;   ///< and if one ends there.
};

/// For each step of a recursion, since one long sequence can take seconds.
inline void allow_interruption_at(Index step) {
  if (step % 1024 == 1023) allow_interruption();
}

/// The quick recursions multiply weights, which are raised to this floor so that none underflows. That can
/// only add weight to a path, so the result stands unless a raised weight is in use; ExactPaths then takes
/// over.
inline constexpr double weight_floor = 1e-60;

/// These take weights of at most 1 and emissions (exp of the evidence), all floored, and a length of 1 or
/// more. They write the state probabilities, add to `counts`, and return the log-normaliser.
double markov_recursions(const PathTables& weights, Index length, Columns<const double> emissions,
                         Columns<double> probabilities, PathTables& counts);
double semi_markov_recursions(const PathTables& weights, Index length, Columns<const double> emissions,
                              Columns<double> probabilities, PathTables& counts);

/// The posterior of one sequence, by the quickest way that is exact. Returns its entropy.
double expect_paths(const PathTables& log_weights, Index length, Columns<const double> evidence,
                    Columns<double> probabilities, PathTables& counts);

/// Memory that a thread reuses, since fresh pages for each chain would cost as much as its recursions.
inline double* reuse(std::vector<double>& buffer, Index size) {
  if (std::ssize(buffer) < size) buffer.resize(size);
  return buffer.data();
}

}  // namespace vmp::detail
