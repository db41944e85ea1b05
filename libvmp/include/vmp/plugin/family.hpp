// Posteriors of whole variables. Most nodes need only `Family` (<vmp/node.hpp>), which treats one value at a
// time; chains derive from `PathFamily`.
#pragma once

#include <cmath>
#include <functional>
#include <map>
#include <span>

#include "vmp/moments.hpp"
#include "vmp/plugin/plates.hpp"

namespace vmp::stat {
inline constexpr std::string_view state = "state";  ///< The indicator of each state of a discrete value.
}  // namespace vmp::stat

namespace vmp::plugin {

/// Stands for log(0). Being finite, it gives 0 rather than NaN when multiplied by a count of 0.
inline constexpr double log_zero = -1e100;
/// A sum of logarithms below this has a `log_zero` in it.
inline constexpr double log_impossible = 1e-20 * log_zero;
inline double log_or_floor(double value) { return value > 0 ? std::log(value) : log_zero; }

/// Those statistics of a variable that lie on the same plates, and so share one table: a row per element,
/// with the statistics side by side. Most variables have one part. A Markov chain has one for its states, by
/// step, and another for its transitions, which it counts by sequence.
struct Part {
  Plates plates;
  std::vector<Statistic> statistics;
};

/// The posterior of one variable. A saved fit holds these tables, so a released layout is kept for good.
struct Belief {
  std::vector<Table> natural;  ///< By part: the coefficient of each statistic in log q.
  std::vector<Table> moments;  ///< By part: the expectation of each statistic.
  std::vector<Table> extra{};  ///< Whatever else the family keeps.
  /// For a chain, by element: 0 for a step after its sequence's last observation. Null if there is none.
  std::shared_ptr<const Column> informed{};
};

/// A view of a variable's values: `width` numbers for each element, one element after another.
struct Values {
  const double* data;
  Index elements;
  Index width;

  const double* operator[](Index element) const { return data + element * width; }
  bool is_missing(Index element) const { return std::isnan(data[element * width]); }
};

/// A quantity to report: a row per element of `plates` (by default the variable's own), of shape `item`.
struct Field {
  Table values;
  Shape item{};
  std::optional<Plates> plates{};
};

/// The form of a whole variable's posterior: which statistics it has, and how its moments, entropy and draws
/// follow from its natural parameters.
class VariableFamily {
 public:
  virtual ~VariableFamily() = default;

  virtual std::string name() const = 0;
  virtual Shape value_shape() const { return {}; }
  virtual bool can_be_latent() const { return true; }
  /// Whether a value is the index of a state. The first statistic is then `stat::state`.
  virtual bool is_discrete() const { return false; }
  /// Whether the sum of the messages is the best posterior, with moments that are the gradient of its
  /// log-normaliser.
  virtual bool is_conjugate() const { return true; }
  /// How the statistics of a variable on `plates` are laid out in tables.
  virtual std::vector<Part> parts(const Plates& plates) const = 0;
  /// A richer family for a variable whose neighbours need `statistic`, which this one lacks; or null.
  virtual std::shared_ptr<const VariableFamily> providing(std::string_view /*statistic*/) const { return {}; }

  /// Returns "" if all values are valid or missing. Otherwise it returns what a value must be, such as
  /// "positive", and sets `element` to the first that is not.
  virtual std::string check(const Values& /*values*/, Index& /*element*/) const { return ""; }
  /// Sets the moments to those of `values`, and to zero where they are missing.
  virtual void set_point(const Values& values, Belief& belief) const = 0;
  /// Sets the moments from the natural parameters, for the elements `slice[p]` of each part p. Returns their
  /// entropy, or NaN if the parameters describe no distribution.
  virtual double update(Belief& belief, const std::vector<Elements>& slice) const = 0;
  /// Turns the sum of the messages into natural parameters, in place. Needed only if some statistic gets
  /// messages but has no place in the posterior's log density.
  virtual void project(const Belief& /*present*/, std::vector<Table>& /*messages*/) const {}
  /// Writes one draw. To draw from the prior, the runtime passes natural parameters alone.
  virtual void sample(const Belief& belief, Random& random, double* values) const = 0;

  /// What `Posterior::get` and `Posterior::quantile` report.
  virtual std::vector<std::string> field_names() const { return {}; }
  virtual Field field(const std::string& name, const Belief& belief) const;
  virtual Table quantiles(const Belief& belief, double probability) const;
  /// The natural parameters of the first part, from a user's starting values.
  virtual Table natural_from(const std::map<std::string, Array>& parameters, const Plates& plates) const;
};

using FamilyPtr = std::shared_ptr<const VariableFamily>;

/// `values` as a row per element of `plates`. Its axes must be the last of those plates, then `item`.
Table broadcast(const Array& values, const Plates& plates, const Shape& item);

/// One sequence of one chain.
struct Sequence {
  Index chain;  ///< Its row in a table on `PathFamily::chains()`.
  Index index;  ///< Its row in a table on `PathFamily::sequences()`.
  Index first;  ///< The row of its first step in a table on `PathFamily::steps()`.
  Index length;
  /// The number of steps up to its last observation. Later steps are a forecast: give them moments, but leave
  /// them out of the entropy and of the statistics that the chain's own densities read.
  Index informed;
};

/// A posterior over whole sequences, such as a Markov chain's. The first of its `parts` must lie on
/// `steps()`, and receives the messages from the chain's children.
class PathFamily : public VariableFamily {
 public:
  /// A chain for each element of `chains`, along `time`. A plain plate is one sequence.
  PathFamily(Plates chains, Plate time);

  /// The plates of a table with a row for each chain, for each sequence of each chain, and for each step.
  const Plates& chains() const { return chains_; }
  Plates sequences() const;
  Plates steps() const;
  /// The plates over which a parameter of whole sequences may vary. A constant's axes are the chains'.
  Plates parameter_plates() const;
  void each_sequence(const Belief& belief, const std::function<void(const Sequence&)>& body) const;

  void set_point(const Values& values, Belief& belief) const override;
  double update(Belief& belief, const std::vector<Elements>& slice) const override;
  void sample(const Belief& belief, Random& random, double* values) const override;

 protected:
  /// `set_point`, `update` and `sample` for one sequence of at least one step. `point_sequence` finds the
  /// moments at zero, and `update_sequence` returns the entropy. Sequences are updated in parallel, so
  /// statistics that are summed over a chain's sequences must be added to `shared`, not to `belief`.
  virtual void point_sequence(const Values& values, const Sequence& sequence, Belief& belief) const = 0;
  virtual double update_sequence(Belief& belief, const Sequence& sequence, double* shared) const = 0;
  virtual void draw_sequence(const Belief& belief, const Sequence& sequence, Random& random,
                             double* values) const = 0;
  /// The index of the part on `chains()` that `shared` adds to, if there is one.
  virtual std::optional<int> shared_part() const { return {}; }
  /// The fewest steps that are worth giving to a thread.
  virtual Index grain() const { return 1024; }

 private:
  Sequence sequence(const Belief& belief, Index chain, Index position) const;

  Plates chains_;
  Plate time_;
  std::vector<Index> starts_;
};

}  // namespace vmp::plugin
