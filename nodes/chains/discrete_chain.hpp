#pragma once

#include "chains/joint.hpp"
#include "support/declaring.hpp"
#include "vmp/plugin/subset.hpp"

namespace vmp::stat {
inline constexpr std::string_view starts = "start";
inline constexpr std::string_view transitions = "transitions";  ///< By earlier state, then later.
}  // namespace vmp::stat

namespace vmp::detail {

/// What the posteriors of chains of states share.
class DiscreteChainFamily : public PathFamily, public Divisible, public JoinableStates {
 public:
  enum { by_step, by_sequence };  ///< The first two parts, which open with the states and the starts.

  DiscreteChainFamily(const Plates& outer, const Plate& time, Index states)
      : PathFamily(outer, time), states_(states) {}

  bool is_discrete() const override { return true; }
  std::string check(const Values& values, Index& element) const override;
  std::vector<std::string> field_names() const override {
    return {"probabilities", "mean", "mode", "starts", "transitions"};
  }
  Field field(const std::string& name, const Belief& belief) const override;
  /// The given probabilities become the evidence.
  Table natural_from(const std::map<std::string, Array>& parameters, const Plates& plates) const override;

 protected:
  /// Writes a random path, or without `random` the best one.
  virtual void walk(const Belief& belief, const Sequence& sequence, Random* random, double* paths) const = 0;
  void draw_sequence(const Belief& belief, const Sequence& sequence, Random& random,
                     double* values) const override {
    walk(belief, sequence, &random, values);
  }

  Index states_;
};

std::shared_ptr<const PathFamily> markov_chain_family(const Plates& outer, const Plate& time, Index states);
/// For a Markov chain whose transitions differ from step to step.
std::shared_ptr<const PathFamily> driven_chain_family(const Plates& outer, const Plate& time, Index states);

}  // namespace vmp::detail
