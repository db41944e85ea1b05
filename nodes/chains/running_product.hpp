// x_t = the product of phi_j for j <= t within a sequence, with independent phi_j ~ Gamma(shape, rate).
#pragma once

#include "families/gamma.hpp"
#include "support/declaring.hpp"
#include "vmp/plugin/subset.hpp"

namespace vmp::detail {

/// What the two forms of the posterior share. Each update improves on the last, whose remains are in `extra`.
class RunningProductFamily : public PathFamily, public Divisible {
 public:
  enum { innovation_column = 2, log_innovation_column };

  /// How many sequences are updated at once, so that they can run side by side.
  static constexpr Index batch = 8;

  using PathFamily::PathFamily;

  std::string name() const override { return "running product"; }
  bool is_conjugate() const override { return false; }
  std::vector<Part> parts(const Plates& plates) const override;
  std::string check(const Values& values, Index& element) const override;
  double update(Belief& belief, const std::vector<Elements>& slice) const override;
  std::vector<std::string> field_names() const override { return {"mean", "mean_log", "variance_log"}; }
  Field field(const std::string& name, const Belief& belief) const override;

 protected:
  static GammaShapeRate prior(const Belief& belief, Index t) {
    return {belief.natural[0](t, log_innovation_column) + 1, -belief.natural[0](t, innovation_column)};
  }

  virtual Index extra_columns() const = 0;
  /// For up to `batch` sequences, none empty. Returns their entropy. Before the first update, `extra` is 0;
  /// the start must then keep x near 1, so that a long product is finite whatever the prior's mean.
  virtual double update_walks(Belief& belief, std::span<const Sequence> sequences) const = 0;
  virtual void draw_walk(const Belief& belief, const Sequence& sequence, Random& random,
                         double* values) const = 0;
  virtual Column variance_log(const Belief& belief) const = 0;

 private:
  void point_sequence(const Values& values, const Sequence& sequence, Belief& belief) const override;
  double update_sequence(Belief& belief, const Sequence& sequence, double* shared) const override;
  void draw_sequence(const Belief& belief, const Sequence& sequence, Random& random,
                     double* values) const override;
  double update_batch(Belief& belief, std::span<const Sequence> sequences) const;
};

/// log x is a Gaussian chain.
std::shared_ptr<const RunningProductFamily> joint_walk_family(const Plates& outer, const Plate& steps);
/// Each innovation is a Gamma on its own.
std::shared_ptr<const RunningProductFamily> factorised_walk_family(const Plates& outer, const Plate& steps);

}  // namespace vmp::detail
