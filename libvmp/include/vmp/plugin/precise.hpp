// Rules in twice the precision. E[x^2] - E[x]^2 loses a variance that is under 1e-16 of x^2, so when the
// runtime finds terms that cancel, it starts the run again with `Precise` numbers in every rule that offers
// them. A rule offers them by being a template on its number, from whose two instances a class derives.
#pragma once

#include <span>
#include <type_traits>
#include <vector>

#include "vmp/plugin/factor.hpp"
#include "vmp/plugin/precise_number.hpp"

namespace vmp::plugin {

template <class Number>
using ColumnOf = Eigen::Array<Number, Eigen::Dynamic, 1>;
template <class Number>
using TableOf = Eigen::Array<Number, Eigen::Dynamic, Eigen::Dynamic>;

/// `Block` in twice the precision.
class PreciseBlock {
 public:
  PreciseBlock(const std::vector<Statistic>& statistics, Index rows);

  Index rows() const { return table_.rows(); }
  bool has(std::string_view statistic) const;
  Eigen::Map<const ColumnOf<Precise>> operator()(std::string_view statistic) const {
    return {all(statistic).data(), rows()};
  }
  Eigen::Map<ColumnOf<Precise>> operator()(std::string_view statistic) {
    return {all(statistic).data(), rows()};
  }
  Eigen::Map<const TableOf<Precise>> all(std::string_view statistic) const;
  Eigen::Map<TableOf<Precise>> all(std::string_view statistic);
  bool is_wanted(Index step) const { return wanted_ < 0 || step == wanted_; }

  /// For the runtime.
  TableOf<Precise>& detail_table() { return table_; }
  void detail_want(Index step) { wanted_ = step; }

 private:
  const std::vector<Statistic>* statistics_;
  TableOf<Precise> table_;
  Index wanted_ = -1;
};

/// `Density` in twice the precision.
class PreciseDensity {
 public:
  virtual ~PreciseDensity() = default;
  virtual ColumnOf<Precise> energy(const std::vector<PreciseBlock>& in) const = 0;
  virtual void message(int to, const std::vector<PreciseBlock>& in, PreciseBlock& out) const = 0;
};

/// `Function` in twice the precision.
class PreciseFunction {
 public:
  virtual ~PreciseFunction() = default;
  virtual std::vector<Statistic> statistics() const = 0;
  virtual void forward(const std::vector<PreciseBlock>& in, PreciseBlock& out) const = 0;
  virtual void backward(int to, const std::vector<PreciseBlock>& in, const PreciseBlock& message,
                        PreciseBlock& out) const = 0;
};

/// Marks a family whose posterior can be kept in twice the precision. The runtime then stores the
/// `Precise::remainder` of each moment and natural parameter in `Belief::extra`, which the family must leave
/// empty. `natural_at` and `moment_at` read both halves.
class KeepsRemainders {
 public:
  virtual ~KeepsRemainders() = default;
  /// Whether even a draw from the prior needs them.
  virtual bool draws_need_remainders() const { return false; }
};

/// `Family` in twice the precision.
class PreciseFamily : public KeepsRemainders {
 public:
  virtual void point(std::span<const double> value, std::span<Precise> moments) const = 0;
  virtual void draw(std::span<const Precise> natural, Random& random, std::span<double> value) const = 0;
  virtual double expect(std::span<const Precise> natural, std::span<Precise> moments) const = 0;
  virtual void describe(std::span<const Precise> natural, std::span<const Precise> moments,
                        std::span<Precise> quantities) const = 0;
  virtual void from_parameters(std::span<const Precise> parameters, std::span<Precise> natural) const = 0;
};

// The interfaces for a `Number` that is double or Precise.
template <class Number>
inline constexpr bool is_precise = std::is_same_v<Number, Precise>;
template <class Number>
using BlockOf = std::conditional_t<is_precise<Number>, PreciseBlock, Block>;
template <class Number>
using BlocksOf = std::vector<BlockOf<Number>>;
template <class Number>
using DensityOf = std::conditional_t<is_precise<Number>, PreciseDensity, Density>;
template <class Number>
using FunctionOf = std::conditional_t<is_precise<Number>, PreciseFunction, Function>;
template <class Number>
using FamilyOf = std::conditional_t<is_precise<Number>, PreciseFamily, Family>;

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wsubobject-linkage"  // False for a rule in an unnamed namespace.
#endif
/// The class to declare for a `Rule` that is a template on its number. It is both instances at once.
template <template <class> class Rule>
class BothPrecisions : public Rule<double>, public Rule<Precise> {
 public:
  template <class... Arguments>
  explicit BothPrecisions(const Arguments&... arguments)
      : Rule<double>(arguments...), Rule<Precise>(arguments...) {}
};
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic pop
#endif

/// Where the remainders of a part lie in `Belief::extra`.
constexpr std::size_t moment_remainders(std::size_t part) { return 2 * part; }
constexpr std::size_t natural_remainders(std::size_t part) { return 2 * part + 1; }

/// Whether the belief of a variable, constant or function has remainders.
bool has_remainders(const Structure& graph, VarId variable);

template <class Number>
Number natural_at(const Belief& belief, std::size_t part, Index row, Index column) {
  Number number = belief.natural[part](row, column);
  if constexpr (is_precise<Number>) number.remainder = belief.extra[natural_remainders(part)](row, column);
  return number;
}

template <class Number>
Number moment_at(const Belief& belief, std::size_t part, Index row, Index column) {
  Number number = belief.moments[part](row, column);
  if constexpr (is_precise<Number>) number.remainder = belief.extra[moment_remainders(part)](row, column);
  return number;
}

template <class Number>
void set_moment(Belief& belief, std::size_t part, Index row, Index column, Number number) {
  belief.moments[part](row, column) = rounded(number);
  if constexpr (is_precise<Number>) belief.extra[moment_remainders(part)](row, column) = number.remainder;
}

}  // namespace vmp::plugin
