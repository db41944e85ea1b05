// y ~ Normal(offset + the sum over features of weight * z, precision): a factorial HMM seen through real
// values.
//
// The general formula would visit every feature in every cell for each update. Here the data are pooled into
// a grid of channels (which have weights) by times (which have states), and one update costs a product of
// that grid with a vector. The rest follows from sums over time of z_j z_k, which are kept for each pattern
// of repeats: one for all channels, unless some have missing values.
#include "fused/additive_features.hpp"

#include <algorithm>

#include "families/gamma.hpp"
#include "functions/functions.hpp"
#include "support/matrices.hpp"
#include "support/variances.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/numerics.hpp"
#include "vmp/plugin/subset.hpp"

namespace vmp::detail {
namespace {

enum AdditivePort { value_port, offset_port, precision_port, weight_port, states_port };

/// Where a port's element lies for each channel or time.
struct Reader {
  VarId variable;
  IndexMap other_of;
  Fold fold;

  Reader(const Structure& graph, const Port& port, const Plates& from)
      : variable(port.variable),
        other_of(from, without(graph[variable].plates, port.fold)),
        fold(graph[variable].plates, port.fold) {}

  Index at(Index index, Index step = 0) const { return fold.element(other_of[index], step); }
  Column read(Beliefs& beliefs, Index size, Index column, Index step = 0) const {
    return read(beliefs[variable].moments[0], size, column, step);
  }
  Column read(const Table& by_element, Index size, Index column, Index step = 0) const {
    return Column::NullaryExpr(size, [&](Index index) { return by_element(at(index, step), column); });
  }
  void add(const Column& values, Index column, Index step, Table& message) const {
    for (Index index = 0; index < values.size(); ++index) message(at(index, step), column) += values[index];
  }
};

class AdditiveFactor final : public Factor {
 public:
  AdditiveFactor(const Binding& graph, FactorId id, const Plates& channels, const Plates& times)
      : child_(graph.child(id)),
        feature_(*graph.ports(id)[weight_port].fold),
        channels_(count(channels)),
        times_(count(times)),
        channel_of_(graph[child_].plates, channels),
        time_of_(graph[child_].plates, times),
        offset_(graph, graph.ports(id)[offset_port], channels),
        precision_(graph, graph.ports(id)[precision_port], channels),
        weight_(graph, graph.ports(id)[weight_port], channels),
        states_(graph, graph.ports(id)[states_port], times) {}

  double energy(Beliefs& beliefs, const Slice&) const override {
    const Sums& sums = current(beliefs);
    return (sums.rows * (precision_.read(beliefs, channels_, log_column) - log_two_pi) -
            precision_.read(beliefs, channels_, x_column) * squared_errors(beliefs, sums))
               .sum() /
           2;
  }

  double magnitude(Beliefs& beliefs) const override {
    const Sums& sums = current(beliefs);
    return (precision_.read(beliefs, channels_, x_column) * (sums.squares + sums.rows * sums.centre.square()))
        .sum();
  }

  void send(Beliefs& beliefs, int port, const Slice& slice, std::vector<Table>& message) const override {
    if (port == value_port) return send_to_values(beliefs, message[0]);
    const Sums& sums = current(beliefs);
    if (port == precision_port) {
      precision_.add(-squared_errors(beliefs, sums) / 2, x_column, 0, message[0]);
      return precision_.add(sums.rows / 2, log_column, 0, message[0]);
    }
    const Column tau = precision_.read(beliefs, channels_, x_column);
    const Table weights = table_of(beliefs, weight_, channels_, 0);
    if (port == offset_port) {
      offset_.add(tau * (sums.rows * sums.centre + sums.excess - (weights * sums.on).rowwise().sum()), 0, 0,
                  message[0]);
      return offset_.add(-tau * sums.rows / 2, 1, 0, message[0]);
    }
    const Column offset = offset_.read(beliefs, channels_, 0) - sums.centre;
    const bool one_step = slice.plate == feature_;
    for (Index k = one_step ? slice.step : 0; k < (one_step ? slice.step + 1 : feature_.size()); ++k) {
      if (port == weight_port) {
        weight_.add(tau * (sums.data_on.col(k) - offset * sums.on.col(k) - others_while(sums, weights, k)), 0,
                    k, message[0]);
        weight_.add(-tau * sums.on.col(k) / 2, 1, k, message[0]);
      } else {
        const Column own = offset * weights.col(k) + weight_.read(beliefs, channels_, 1, k) / 2;
        states_.add(log_odds(sums, weights, tau, own, k), 1, k, message[0]);
      }
    }
  }

  Table misfit(Beliefs& beliefs) const override {
    return beliefs[child_].moments[0].col(0) - means(beliefs) + gaps(beliefs.graph());
  }

 private:
  /// The data by channel and time, and sums over time of them and the states.
  struct Sums {
    Stamp child = 0;
    Matrix data;                   ///< Time x channel: the sum of the values less the channel's `centre`.
    Column rows, centre, squares;  ///< By channel: their number, their mean, and their squares about it.
    Column excess;   ///< By channel: the sum of `data`, which only the rounding of `centre` keeps from 0.
    Matrix repeats;  ///< Time x pattern: how many values there are.
    std::vector<Index> pattern_of;

    std::vector<Stamp> stamps;  ///< By feature.
    Matrix z;                   ///< Time x feature: P(on).
    Table on, data_on;          ///< Channel x feature: the sums of z, and of data * z.
    std::vector<Matrix>
        together;  ///< By pattern, feature x feature: the sums of z_j z_k, with a diagonal of 0.
  };

  Table table_of(Beliefs& beliefs, const Reader& reader, Index size, Index column) const {
    Table table(size, feature_.size());
    for (Index k = 0; k < table.cols(); ++k) table.col(k) = reader.read(beliefs, size, column, k);
    return table;
  }

  /// By element of the child: NaN where it is missing, and otherwise 0.
  Column gaps(const Structure& graph) const {
    const Index rows = count(graph[child_].plates);
    if (!graph[child_].values) return Column::Zero(rows);
    return Eigen::Map<const Column>(graph[child_].values->data(), rows) * 0;
  }

  void pool(Beliefs& beliefs, Sums& sums) const {
    const Table &moments = beliefs[child_].moments[0], variances = variances_of(beliefs, child_);
    const Column absent = gaps(beliefs.graph());
    const auto each_row = [&](const auto& visit) {
      for (Index row = 0; row < moments.rows(); ++row)
        if (absent[row] == 0) visit(moments(row, 0), variances(row), time_of_[row], channel_of_[row]);
    };
    Matrix repeats = sums.data = Matrix::Zero(times_, channels_);
    sums.centre = sums.squares = Column::Zero(channels_);
    each_row([&](double x, double, Index time, Index channel) {
      ++repeats(time, channel), sums.centre[channel] += x;
    });
    sums.rows = repeats.colwise().sum();
    sums.centre /= sums.rows.max(1);
    each_row([&](double x, double variance, Index time, Index channel) {
      sums.data(time, channel) += x - sums.centre[channel];
      sums.squares[channel] += std::pow(x - sums.centre[channel], 2) + variance;
    });
    sums.excess = sums.data.colwise().sum();

    std::vector<Index> examples;
    sums.pattern_of.clear();
    for (Index channel = 0; channel < channels_; ++channel) {
      if (examples.empty() || repeats.col(channel) != repeats.col(examples.back()))
        examples.push_back(channel);
      sums.pattern_of.push_back(std::ssize(examples) - 1);
    }
    sums.repeats = repeats(Eigen::indexing::all, examples);
    sums.stamps.assign(feature_.size(), 0);
    sums.z = Matrix::Zero(times_, feature_.size());
    sums.on = sums.data_on = Table::Zero(channels_, feature_.size());
    sums.together.assign(examples.size(), Matrix::Zero(feature_.size(), feature_.size()));
  }

  const Sums& current(Beliefs& beliefs) const {
    auto& sums = beliefs.cache<Sums>(this);
    if (std::exchange(sums.child, beliefs.stamp(child_)) != beliefs.stamp(child_)) pool(beliefs, sums);
    for (Index k = 0; k < feature_.size(); ++k) {
      const Stamp stamp = beliefs.stamp(states_.variable, {feature_, k});
      if (std::exchange(sums.stamps[k], stamp) == stamp) continue;
      const double* z = (sums.z.col(k) = states_.read(beliefs, times_, 1, k)).data();
      sum_each({&sums.data_on(0, k), static_cast<std::size_t>(channels_)}, 50'000 / times_,
               [&](Index begin, Index end, double* out) {
                 for (Index channel = begin; channel < end; ++channel)
                   out[channel] = dot_product(times_, &sums.data(0, channel), z);
               });
      Column on(sums.repeats.cols());
      for (Index pattern = 0; pattern < on.size(); ++pattern) {
        const Vector counted = sums.repeats.col(pattern).cwiseProduct(sums.z.col(k));
        on[pattern] = counted.sum();
        for (Index j = 0; j < feature_.size(); ++j)
          sums.together[pattern](j, k) = sums.together[pattern](k, j) =
              j == k ? 0 : dot_product(times_, counted.data(), &sums.z(0, j));
      }
      sums.on.col(k) = on(sums.pattern_of);
    }
    return sums;
  }

  /// By channel: the sum over time of z_k times what the other features add to the mean.
  Column others_while(const Sums& sums, const Table& weights, Index k) const {
    return Column::NullaryExpr(channels_, [&](Index channel) {
      return weights.row(channel).matrix().dot(sums.together[sums.pattern_of[channel]].col(k));
    });
  }

  Column squared_errors(Beliefs& beliefs, const Sums& sums) const {
    const Table weights = table_of(beliefs, weight_, channels_, 0);
    const Column offset = offset_.read(beliefs, channels_, 0) - sums.centre;
    const Column offset_variance = offset_.read(variances_of(beliefs, offset_.variable), channels_, 0);
    Column errors = sums.squares + sums.rows * (offset.square() + offset_variance) - 2 * offset * sums.excess;
    for (Index k = 0; k < feature_.size(); ++k) {
      errors += weight_.read(beliefs, channels_, 1, k) * sums.on.col(k) +
                weights.col(k) *
                    (2 * (offset * sums.on.col(k) - sums.data_on.col(k)) + others_while(sums, weights, k));
    }
    // Features that explain nearly all of a channel leave its errors as a difference of large sums.
    return (errors < 1e-6 * sums.squares).any() ? squared_errors_by_row(beliefs, offset_variance) : errors;
  }

  Column squared_errors_by_row(Beliefs& beliefs, const Column& offset_variance) const {
    const Table weights = table_of(beliefs, weight_, channels_, 0),
                on = table_of(beliefs, states_, times_, 1);
    const Table uncertainty = on * table_of(beliefs, states_, times_, 0);
    const Table by_weight = variances_of(beliefs, weight_.variable), own = variances_of(beliefs, child_);
    const Column residuals = misfit(beliefs);
    Column errors = Column::Zero(channels_);
    for (Index row = 0; row < residuals.size(); ++row) {
      if (std::isnan(residuals[row])) continue;
      const Index channel = channel_of_[row], time = time_of_[row];
      double& sum = errors[channel];
      sum += std::pow(residuals[row], 2) + own(row) + offset_variance[channel];
      for (Index k = 0; k < feature_.size(); ++k)
        sum += by_weight(weight_.at(channel, k)) * on(time, k) +
               std::pow(weights(channel, k), 2) * uncertainty(time, k);
    }
    return errors;
  }

  /// By time. `own` is, by channel, what turning the feature on costs for each value without the others.
  Column log_odds(const Sums& sums, const Table& weights, const Column& tau, const Column& own,
                  Index k) const {
    const Vector pull = tau * weights.col(k);
    Vector result(times_);
    sum_each({result.data(), static_cast<std::size_t>(times_)}, 50'000 / channels_,
             [&](Index begin, Index end, double* out) {
               Eigen::Map<Vector>(out + begin, end - begin).noalias() =
                   sums.data.middleRows(begin, end - begin) * pull;
             });
    Matrix costs = Matrix::Zero(feature_.size(), sums.repeats.cols());
    for (Index channel = 0; channel < channels_; ++channel) {
      auto cost = costs.col(sums.pattern_of[channel]);
      const double before = cost[k];
      cost += pull[channel] * weights.row(channel).matrix().transpose();
      cost[k] = before + tau[channel] * own[channel];
    }
    for (Index pattern = 0; pattern < costs.cols(); ++pattern) {
      const double alone = std::exchange(costs(k, pattern), 0);
      result.array() -= sums.repeats.col(pattern).array() * ((sums.z * costs.col(pattern)).array() + alone);
    }
    return result;
  }

  /// By element of the child.
  Column means(Beliefs& beliefs) const {
    const Table weights = table_of(beliefs, weight_, channels_, 0), z = table_of(beliefs, states_, times_, 1);
    const Column offset = offset_.read(beliefs, channels_, 0);
    return Column::NullaryExpr(count(beliefs.graph()[child_].plates), [&](Index row) {
      return offset[channel_of_[row]] + (weights.row(channel_of_[row]) * z.row(time_of_[row])).sum();
    });
  }

  void send_to_values(Beliefs& beliefs, Table& message) const {
    const Column tau = precision_.read(beliefs, channels_, x_column), mean = means(beliefs);
    for (Index row = 0; row < mean.size(); ++row) {
      message(row, 0) += tau[channel_of_[row]] * mean[row];
      message(row, 1) -= tau[channel_of_[row]] / 2;
    }
  }

  VarId child_;
  Plate feature_;
  Index channels_, times_;
  IndexMap channel_of_, time_of_;
  Reader offset_, precision_, weight_, states_;
};

/// Whether the factor can read it: a function has the statistics that it asks for first, but a variable may
/// not.
bool opens_with(const Expr& expression, std::string_view second) {
  if (expression.syntax().kind != Syntax::variable) return true;
  const Variable& variable = *leaf_variable(expression);
  const std::vector<Statistic> statistics = variable.family->parts(variable.plates)[0].statistics;
  return !has_statistic(variable, second) || (statistics[0].name == stat::x && statistics[1].name == second);
}

/// A term that is data times the sum over a plate of a weight times a switch.
std::optional<std::pair<Plate, Switched>> as_features(const Expr& term) {
  std::vector<Expr> factors = flatten(term, Syntax::multiply);
  const Syntax sum = factors.back().syntax();
  if (sum.kind != Syntax::sum || std::any_of(factors.begin(), factors.end() - 1, is_random)) return {};
  std::optional<Switched> switched = as_switched(sum.operands[0], 0);
  if (!switched) return {};
  factors.back() = switched->value;
  switched->value = product_of(factors);
  return std::pair(sum.plates->front(), *switched);
}

}  // namespace

bool add_additive_features(Declaring& variable, const Expr& given_mean, const Expr& given_precision) {
  if (!has_states(given_mean) || !given_precision || has_states(given_precision)) return false;
  const Plates rows = variable[variable.id()].plates;
  Site mean_site{"mean", domain::real(), rows}, precision_site{"precision", strictly_positive(), rows};
  std::vector<Expr> terms = flatten(normal_form(variable, given_mean, mean_site), Syntax::add);
  const auto features =
      std::ranges::find_if(terms, [](const Expr& term) { return as_features(term).has_value(); });
  if (features == terms.end()) return false;
  const Plate feature = as_features(*features)->first;
  const auto [weight, on] = as_features(*features)->second;
  terms.erase(features);
  const Expr offset = joined(terms, Syntax::add),
             precision = normal_form(variable, given_precision, precision_site);
  mean_site.is_normal = precision_site.is_normal = true;

  Plates channels = plates_of(joined({weight, offset, precision}, Syntax::add)), times = plates_of(on);
  if (has_states(weight) || has_states(offset) || !are_independent({weight, offset, precision}) ||
      !contains(plates_of(weight), feature) || !contains(times, feature) ||
      !opens_with(weight, stat::x_squared) || !opens_with(offset, stat::x_squared) ||
      !opens_with(precision, stat::log_x)) {
    return false;
  }
  channels = without(channels, feature);
  times = without(times, feature);
  for (const Plate& plate : Plates(channels))
    if (reaches(without(channels, plate), plate)) channels = without(channels, plate);
  const auto is_reached = [&](const Plate& plate) { return reaches(rows, plate); };
  const double cells = static_cast<double>(count(channels)) * static_cast<double>(count(times));
  // A grid that is mostly empty would cost more than the general formula.
  if (!std::ranges::all_of(channels, is_reached) || !std::ranges::all_of(times, is_reached) || cells == 0 ||
      cells > 8 * static_cast<double>(count(rows))) {
    return false;
  }

  variable.add_factor({{variable.id(), "value", domain::real()->needs},
                       variable.port(offset, mean_site),
                       variable.port(precision, precision_site),
                       variable.port(weight, mean_site, feature, true),
                       variable.port(on, mean_site.as(states_domain(2)), feature, true)},
                      [=](Binding& graph, FactorId id) {
                        const Plates& own = graph[graph.child(id)].plates;
                        return std::make_unique<AdditiveFactor>(graph, id, same_plates(channels, own),
                                                                same_plates(times, own));
                      });
  return true;
}

}  // namespace vmp::detail
