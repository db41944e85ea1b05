// The posterior of one whole variable, and the interface of families whose elements may hang together.
#pragma once

#include <cmath>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "vmp/detail/plates.hpp"
#include "vmp/moments.hpp"

namespace vmp::detail {

/// Stands for log(0). Being finite, it gives 0 rather than NaN when multiplied by a count of 0.
inline constexpr double log_zero = -1e100;

/// A sum of logarithms below this has a `log_zero` in it.
inline constexpr double log_impossible = 1e-20 * log_zero;

inline double log_or_floor(double value) { return value > 0 ? std::log(value) : log_zero; }

/// Statistics that share plates. Most variables have one part; a chain has another for its transitions.
struct Part {
  Plates plates;
  std::vector<Statistic> statistics;
};

Index total_width(const std::vector<Statistic>& statistics);

using Stamp = std::uint64_t;

struct Belief {
  std::vector<Table> natural;   ///< By part.
  std::vector<Table> moments;   ///< By part.
  std::vector<Table> extra;     ///< What a family or update keeps besides.
  std::vector<double> entropy;  ///< By step of the variable's loop.

  /// Change whenever the belief does, as a whole and by step, so that caches know when they are stale.
  Stamp stamp = 0;
  std::vector<Stamp> step_stamps;
};

/// Values of a variable, element after element.
struct Values {
  const double* data;
  Index elements;
  Index width;

  const double* operator[](Index element) const { return data + element * width; }
  bool is_missing(Index element) const { return std::isnan(data[element * width]); }
};

/// A quantity to report: a row per element of `plates` (by default the variable's own).
struct Field {
  Table values;
  Shape item{};
  std::optional<Plates> plates{};
};

class BeliefFamily {
 public:
  virtual ~BeliefFamily() = default;

  // These three are as in `Family`.
  virtual std::string name() const = 0;
  virtual Shape value_shape() const { return {}; }
  virtual bool can_be_latent() const { return true; }

  virtual std::vector<Part> parts(const Plates& plates) const = 0;

  /// A richer family for a variable whose neighbours need `statistic`, which this one lacks; or null.
  virtual std::shared_ptr<const BeliefFamily> providing(std::string_view /*statistic*/) const { return {}; }
  /// Whether moments are the gradient of a log-normaliser in the sum of the messages.
  virtual bool is_conjugate() const { return true; }
  /// Whether a value names one of some states.
  virtual bool is_discrete() const { return false; }
  /// Whether a value is an index whose only statistic is its indicator vector.
  virtual bool is_indicator() const { return false; }

  /// "" or what a value must be, with the first `element` that is not. Skips missing elements.
  virtual std::string check(const Values& values, Index& element) const = 0;
  /// Sets the moments to those of `values`, and to zero where they are missing.
  virtual void set_point(const Values& values, Belief& belief) const = 0;
  /// Sets moments from natural parameters on the given elements of each part. Returns their entropy.
  virtual double update(Belief& belief, const std::vector<Elements>& slice) const = 0;
  virtual void sample(const Belief& belief, Random& random, double* values) const = 0;

  virtual std::vector<std::string> field_names() const { return {}; }
  virtual Field field(const std::string& name, const Belief& belief) const;
  virtual Table quantiles(const Belief& belief, double probability) const;
  /// The natural parameters of the first part, from a user's starting values.
  virtual Table natural_from(const std::map<std::string, Array>& parameters, const Plates& plates) const;
};

using FamilyPtr = std::shared_ptr<const BeliefFamily>;

/// `values` as a row per element of `plates`. Its axes must be the last of those plates, then `item`.
Table broadcast(const Array& values, const Plates& plates, const Shape& item);

}  // namespace vmp::detail
