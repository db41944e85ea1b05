// A fused factor: waits with the density rate exp(-rate x). It sums the data once for each element of the
// rate, so that a sweep costs the same however many waits there are.
#pragma once

#include <vmp/nodes/declare.hpp>

namespace example {

using namespace vmp;
using namespace vmp::plugin;

class WaitFamily final : public Family {
 public:
  std::string name() const override { return "wait"; }
  bool can_be_latent() const override { return false; }
  // The moments of a missing value are zeros, so the second statistic counts those that are present.
  std::vector<Statistic> statistics() const override { return {{stat::x}, {"present"}}; }
  std::string objection(In value) const override { return value[0] >= 0 ? "" : "0 or more"; }
  void point(In value, Out moments) const override {
    moments[0] = value[0];
    moments[1] = 1;
  }
  void draw(In natural, Random& random, Out value) const override {
    value[0] = std::exponential_distribution<>(-natural[0])(random);
  }
};

/// Where a statistic lies in a variable's tables, which depends on the family that the variable was given.
inline Index column_of(const Variable& variable, std::string_view name) {
  Index column = 0;
  for (auto each = variable.parts[0].statistics.begin(); each->name != name; ++each) column += each->width;
  return column;
}

class WaitFactor final : public Factor {
 public:
  WaitFactor(const Structure& graph, FactorId id)
      : child_(graph.child(id)),
        rate_(graph.ports(id)[1].variable),
        x_(column_of(graph[rate_], stat::x)),
        log_x_(column_of(graph[rate_], stat::log_x)),
        rate_of_(graph[child_].plates, graph[rate_].plates) {}

  double energy(Beliefs& beliefs, const Slice&) const override {
    const Table &pooled = sums(beliefs), &rate = beliefs[rate_].moments[0];
    return (pooled.col(present) * rate.col(log_x_) - pooled.col(waited) * rate.col(x_)).sum();
  }

  void send(Beliefs& beliefs, int port, const Slice&, std::vector<Table>& message) const override {
    if (port == 1) {
      message[0].col(x_) -= sums(beliefs).col(waited);
      message[0].col(log_x_) += sums(beliefs).col(present);
      return;
    }
    const Table& rate = beliefs[rate_].moments[0];
    for (Index row = 0; row < message[0].rows(); ++row) {
      message[0](row, waited) -= rate(rate_of_[row], x_);
      message[0](row, present) += rate(rate_of_[row], log_x_);
    }
  }

 private:
  enum { waited, present };

  struct Cache {
    std::optional<Stamp> stamp;
    Table sums;
  };

  /// The child's moments, summed by element of the rate. They change only while the graph is sampled.
  const Table& sums(Beliefs& beliefs) const {
    auto& cache = beliefs.cache<Cache>(this);
    if (cache.stamp == beliefs.stamp(child_)) return cache.sums;
    const Table& waits = beliefs[child_].moments[0];
    cache = {beliefs.stamp(child_), Table::Zero(count(beliefs.graph()[rate_].plates), 2)};
    for (Index row = 0; row < waits.rows(); ++row) cache.sums.row(rate_of_[row]) += waits.row(row);
    return cache.sums;
  }

  VarId child_, rate_;
  Index x_, log_x_;
  IndexMap rate_of_;
};

inline Var waits(Graph& g, const std::string& name, const Plates& plates, const Expr& rate,
                 const Location& where = Location()) {
  const auto family = std::make_shared<WaitFamily>();
  Declaring wait(g, {name, plates, family}, where);
  wait.add_factor(
      {{wait.id(), "value", family->statistics()}, wait.port(rate, {"rate", domain::positive(), plates})},
      [](Binding& graph, FactorId id) { return std::make_unique<WaitFactor>(graph, id); });
  return wait.finish({rate});
}

}  // namespace example
