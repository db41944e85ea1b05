// x_t ~ Normal(coefficients . (x_(t-1), ..., x_(t-P)), precision), and Normal(0, start_precision) for t < P.
// The posterior has a banded precision. Eliminating from the end makes it an autoregression again, whose
// moments and draws follow forward.
#include <algorithm>

#include "families/gamma.hpp"
#include "functions/functions.hpp"
#include "vmp/nodes/chains.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/subset.hpp"

namespace vmp {
namespace detail {
namespace {

// Sums over a sequence: of its first steps and their squares, and of its later ones and the outer products of
// (x_t, ..., x_(t-P)).
constexpr std::string_view first_steps = "first steps", first_squares = "first x^2",
                           later_steps = "transitions", window_squares = "window x^2";

class AutoregressionFamily final : public PathFamily, public Divisible {
 public:
  AutoregressionFamily(const Plates& outer, const Plate& time, Index lags)
      : PathFamily(outer, time), lags_(lags) {}

  std::string name() const override { return "autoregression"; }
  FamilyPtr for_subset(const Subset& subset, const Plates& plates) const override {
    return std::make_shared<const AutoregressionFamily>(subset.of(chains()), subset.of(plates.back()), lags_);
  }
  std::vector<Part> parts(const Plates&) const override {
    return {{steps(), {{stat::x}, {stat::x_squared}}},
            {sequences(),
             {{first_steps}, {first_squares}, {later_steps}, {window_squares, (lags_ + 1) * (lags_ + 1)}}}};
  }

  std::vector<std::string> field_names() const override { return {"mean", "variance"}; }
  Field field(const std::string& name, const Belief& belief) const override {
    Table values = belief.moments[0].col(0);
    if (name == "mean") return {values};
    each_sequence(belief, [&](const Sequence& sequence) {
      values.middleRows(sequence.first, sequence.length) =
          covariances(eliminated(belief, sequence)).row(0).transpose();
    });
    return {values};
  }

 private:
  enum { first_steps_column, first_squares_column, later_steps_column, window_column };

  /// x_t given the past is Normal(offset_t + the sum over k of gain(k, t) x_(t-k), gain(0, t)).
  struct Conditionals {
    Column offset;
    Table gain;
  };

  Conditionals eliminated(const Belief& belief, const Sequence& sequence) const {
    const Column sums = belief.natural[1].row(sequence.index);
    const Eigen::Map<const Table> given(&sums[window_column], lags_ + 1, lags_ + 1);
    const Table window = -given - given.transpose();
    Column linear = belief.natural[0].col(0).segment(sequence.first, sequence.length);
    Table band =
        Table::Zero(lags_ + 1, sequence.length);  // Entry (k, t) is the precision between t and t - k.
    for (Index t = sequence.length; t-- > 0;) {
      band(0, t) -=
          2 * (belief.natural[0](sequence.first + t, 1) + (t < lags_ ? sums[first_squares_column] : 0));
      for (Index k = 0; k <= lags_ && t >= lags_; ++k) {
        // A forecast must tell nothing about the steps before it.
        for (Index j = k; j <= lags_; ++j)
          band(j - k, t - k) +=
              t < sequence.informed ? window(k, j) : window(k, 0) * window(0, j) / window(0, 0);
      }
      for (Index k = 1; k <= std::min(lags_, t); ++k) {
        const double gain = -band(k, t) / band(0, t);
        linear[t - k] += gain * linear[t];
        for (Index j = k; j <= lags_; ++j) band(j - k, t - k) += gain * band(j, t);
      }
      linear[t] /= band(0, t);
      band.col(t).tail(lags_) /= -band(0, t);
    }
    return {linear, band};
  }

  /// With the noise that `draw(precision)` gives.
  template <class Draw>
  Column followed(const Conditionals& q, const Draw& draw) const {
    Column x = q.offset;
    for (Index t = 0; t < x.size(); ++t) {
      x[t] += draw(q.gain(0, t));
      for (Index k = 1; k <= std::min(lags_, t); ++k) x[t] += q.gain(k, t) * x[t - k];
    }
    return x;
  }

  /// Entry (k, t) is Cov(x_t, x_(t-k)).
  Table covariances(const Conditionals& q) const {
    Table band = Table::Zero(lags_ + 1, q.offset.size());
    for (Index t = 0; t < band.cols(); ++t) {
      const Index lags = std::min(lags_, t);
      band(0, t) = 1 / q.gain(0, t);
      for (Index k = 1; k <= lags; ++k) {
        for (Index j = 1; j <= lags; ++j)
          band(k, t) += q.gain(j, t) * band(std::abs(j - k), t - std::min(j, k));
        band(0, t) += q.gain(k, t) * band(k, t);
      }
    }
    return band;
  }

  void record(const Column& mean, const Table& band, const Sequence& sequence, Belief& belief) const {
    Column sums = Column::Zero(belief.moments[1].cols());
    for (Index t = 0; t < sequence.length; ++t) {
      belief.moments[0].row(sequence.first + t) << mean[t], mean[t] * mean[t] + band(0, t);
      if (t >= sequence.informed) continue;
      ++sums[t < lags_ ? first_steps_column : later_steps_column];
      if (t < lags_) sums[first_squares_column] += belief.moments[0](sequence.first + t, 1);
      for (Index k = 0; k <= lags_ && t >= lags_; ++k)
        for (Index j = 0; j <= lags_; ++j)
          sums[window_column + k * (lags_ + 1) + j] +=
              mean[t - k] * mean[t - j] + band(std::abs(j - k), t - std::min(j, k));
    }
    belief.moments[1].row(sequence.index) = sums;
  }

  double update_sequence(Belief& belief, const Sequence& sequence, double*) const override {
    const Conditionals q = eliminated(belief, sequence);
    const Column mean = followed(q, [](double) { return 0.0; });
    record(mean, covariances(q), sequence, belief);
    return mean.allFinite() ? (1 + log_two_pi - q.gain.row(0).head(sequence.informed).log()).sum() / 2
                            : missing;
  }

  void point_sequence(const Values& values, const Sequence& sequence, Belief& belief) const override {
    record(Eigen::Map<const Column>(values[sequence.first], sequence.length),
           Table::Zero(lags_ + 1, sequence.length), sequence, belief);
  }

  void draw_sequence(const Belief& belief, const Sequence& sequence, Random& random,
                     double* values) const override {
    std::normal_distribution<> normal;
    Eigen::Map<Column>(values + sequence.first, sequence.length) =
        followed(eliminated(belief, sequence),
                 [&](double precision) { return normal(random) / std::sqrt(precision); });
  }

  Index lags_;
};

class FirstStepsDensity final : public Density {
 public:
  enum { chain, precision };

  Column energy(const Blocks& in) const override {
    return (in[chain](first_steps) * (in[precision](stat::log_x) - log_two_pi) -
            in[precision](stat::x) * in[chain](first_squares)) /
           2;
  }

  void message(int to, const Blocks& in, Block& out) const override {
    if (to == chain) {
      out(first_steps) = (in[precision](stat::log_x) - log_two_pi) / 2;
      out(first_squares) = -in[precision](stat::x) / 2;
    } else {
      out(stat::log_x) = in[chain](first_steps) / 2;
      out(stat::x) = -in[chain](first_squares) / 2;
    }
  }
};

/// The error of a step is w . (x_t, ..., x_(t-P)), for w = (1, -coefficients).
class LaterStepsDensity final : public Density {
 public:
  enum { chain, coefficients, precision };

  Column energy(const Blocks& in) const override {
    return (in[chain](later_steps) * (in[precision](stat::log_x) - log_two_pi) -
            in[precision](stat::x) * squared_errors(in)) /
           2;
  }

  void message(int to, const Blocks& in, Block& out) const override {
    const auto tau = in[precision](stat::x);
    if (to == chain) {
      out(later_steps) = (in[precision](stat::log_x) - log_two_pi) / 2;
      out.all(window_squares) = outer_weights(in[coefficients]).colwise() * tau / -2;
    } else if (to == precision) {
      out(stat::log_x) = in[chain](later_steps) / 2;
      out(stat::x) = -squared_errors(in) / 2;
    } else {
      const auto window = in[chain].all(window_squares);
      const Index lags = out.all(stat::x).cols();
      for (Index k = 0; k < lags; ++k) {
        out.all(stat::x).col(k) = tau * (window.col(k + 1) + window.col((k + 1) * (lags + 1))) / 2;
        out.all(stat::x_squared).middleCols(k * lags, lags) =
            window.middleCols((k + 1) * (lags + 1) + 1, lags).colwise() * tau / -2;
      }
    }
  }

 private:
  /// E[w w'].
  static Table outer_weights(const Block& a) {
    const Index lags = a.all(stat::x).cols();
    Table outer = Table::Ones(a.rows(), (lags + 1) * (lags + 1));
    for (Index k = 0; k < lags; ++k) {
      outer.col(k + 1) = outer.col((k + 1) * (lags + 1)) = -a.all(stat::x).col(k);
      outer.middleCols((k + 1) * (lags + 1) + 1, lags) = a.all(stat::x_squared).middleCols(k * lags, lags);
    }
    return outer;
  }
  static Column squared_errors(const Blocks& in) {
    return (outer_weights(in[coefficients]) * in[chain].all(window_squares)).rowwise().sum();
  }
};

}  // namespace
}  // namespace detail

Var autoregression(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                   const AutoregressionParameters& parameters, const Location& where) {
  using namespace detail;
  const auto& [coefficients, precision, start_precision] = parameters;
  std::optional<Plate> lags = coefficients ? dimensions_of(coefficients) : std::nullopt;
  if (!lags) lags = states_of(coefficients);
  if (!lags) lags = make_plate("lag", 1);
  const auto family = std::make_shared<const AutoregressionFamily>(plates, time, lags->size());
  Declaring variable(graph, {name, family->steps(), family}, where);
  if (lags->size() == 0) variable.refuse("it needs at least one coefficient");
  const std::vector<Statistic> sums = family->parts({})[1].statistics;
  variable.add_density(std::make_shared<const FirstStepsDensity>(), {sums[0], sums[1]},
                       {{{"start_precision", start_precision, strictly_positive()}}},
                       family->parameter_plates());
  variable.add_density(std::make_shared<const LaterStepsDensity>(), {sums[2], sums[3]},
                       {{{"coefficients", coefficients, domain::vector(*lags)}},
                        {{"precision", precision, strictly_positive()}}},
                       family->parameter_plates());
  return variable.finish({coefficients, precision, start_precision});
}

}  // namespace vmp
