// The simplest kind of plug-in; <vmp/plugin/...> has the others. A Family says what values and posteriors a
// variable has; a Density says how a variable depends on its parents. The runtime supplies plates, missing
// data, mixtures and sampling.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "vmp/moments.hpp"
#include "vmp/plugin/family.hpp"

namespace vmp {

/// An exponential family of single values, with density exp(natural . statistics(x)) / Z.
/// Moments and natural parameters are laid out as the statistics, one after another.
class Family : public plugin::VariableFamily {
 public:
  using In = std::span<const double>;
  using Out = std::span<double>;

  /// Something that `Posterior::get` can report, such as "mean".
  struct Quantity {
    std::string name;
    Shape shape{};
  };

  /// The family's name in error messages, such as "Gamma".
  std::string name() const override = 0;
  /// The axes of one value; none for a number.
  Shape value_shape() const override { return {}; }
  bool can_be_latent() const override { return true; }

  /// The sufficient statistics, in the order in which moments and natural parameters hold them.
  virtual std::vector<Statistic> statistics() const = 0;

  /// What a value must be, such as "positive", if `value` is not that; otherwise "".
  virtual std::string objection(In value) const = 0;

  /// Writes the statistics of one value: the moments of a point mass there.
  virtual void point(In value, Out moments) const = 0;

  /// Writes one draw from the distribution with these natural parameters.
  virtual void draw(In natural, Random& random, Out value) const = 0;

  /// Writes the expected statistics and returns the entropy. A family that is only ever observed leaves
  /// out this function and those below it, and overrides `can_be_latent`.
  virtual double expect(In natural, Out moments) const;

  /// What the posterior reports: its parameters first, then any summaries.
  virtual std::vector<Quantity> quantities() const { return {}; }
  /// Writes every quantity, one after another.
  virtual void describe(In natural, In moments, Out quantities) const;

  /// How many of the quantities are parameters, from which `Options::start` can build a posterior.
  virtual int parameter_count() const { return 0; }
  /// Writes the natural parameters that correspond to those quantities.
  virtual void from_parameters(In parameters, Out natural) const;

  virtual double quantile(In natural, double probability) const;

 protected:
  // The same over whole variables. Override one only to do it faster.
  std::vector<plugin::Part> parts(const Plates& plates) const override;
  std::string check(const plugin::Values& values, Index& element) const override;
  void set_point(const plugin::Values& values, plugin::Belief& belief) const override;
  double update(plugin::Belief& belief, const std::vector<plugin::Elements>& slice) const override;
  void sample(const plugin::Belief& belief, Random& random, double* values) const override;
  std::vector<std::string> field_names() const override;
  plugin::Field field(const std::string& name, const plugin::Belief& belief) const override;
  Table quantiles(const plugin::Belief& belief, double probability) const override;
  Table natural_from(const std::map<std::string, Array>& parameters, const Plates& plates) const override;
};

/// The moments of one variable, or a message to it, for some of its elements. Each element has a row.
class Block {
 public:
  Block(const std::vector<Statistic>& statistics, Index capacity);

  Index rows() const { return rows_; }
  bool has(std::string_view statistic) const { return width(statistic) > 0; }

  /// A statistic that is one number.
  Eigen::Map<const Column> operator()(std::string_view statistic) const { return {start(statistic), rows_}; }
  Eigen::Map<Column> operator()(std::string_view statistic) { return {start(statistic), rows_}; }

  /// A statistic that is a vector or matrix: a column per entry.
  Eigen::Map<const Table> all(std::string_view statistic) const {
    return {start(statistic), rows_, width(statistic)};
  }
  Eigen::Map<Table> all(std::string_view statistic) { return {start(statistic), rows_, width(statistic)}; }

  /// For a message to an input that is taken whole along a plate (`Port::fold`): false if the entries for
  /// this step of the plate will not be read, and so need not be computed.
  bool is_wanted(Index step) const { return wanted_ < 0 || step == wanted_; }

  /// For the runtime: every statistic side by side, and the number of rows in use.
  Eigen::Map<Table> detail_table() { return {storage_.data(), rows_, width_}; }
  void detail_resize(Index rows) { rows_ = rows; }
  void detail_want(Index step) { wanted_ = step; }

 private:
  const double* start(std::string_view statistic) const;
  double* start(std::string_view statistic) {
    return storage_.data() + (std::as_const(*this).start(statistic) - storage_.data());
  }
  Index width(std::string_view statistic) const;

  const std::vector<Statistic>* statistics_;
  Index width_, rows_, wanted_ = -1;
  Column storage_;
};

/// A block for the child, then one for each parameter.
using Blocks = std::vector<Block>;

/// A conditional density whose logarithm is linear in the statistics of its child, and of each parameter
/// unless that is declared with another `Dependence`.
class Density {
 public:
  virtual ~Density() = default;

  /// E[log p(child | parameters)] for each row, with all constants.
  virtual Column energy(const Blocks& in) const = 0;

  /// The gradient of the energy with respect to the moments in `in[to]`. `out` arrives as zeros.
  virtual void message(int to, const Blocks& in, Block& out) const = 0;

  /// False if the energy is not linear in the child, which must then be observed. It gets a row for each
  /// value, and the message to it serves only as the `natural` of `Family::draw`.
  virtual bool is_linear_in_child() const { return true; }

  /// For searches: by how much each child exceeds what its parameters expect. By default the runtime compares
  /// the child's first statistic with its mean.
  virtual std::optional<Table> misfit(const Blocks& /*in*/) const { return {}; }
};

}  // namespace vmp
