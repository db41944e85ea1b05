// A Gamma variable with an element for each count, such as overdispersion, without storing those elements.
//
// At its optimum it is Gamma(a + count, b + R) for a prior Gamma(a, b) and a cell's rate R. So a weight per
// cell and a histogram of counts per *group* (rows that share a prior) give all that the ELBO needs. To the
// rest of the graph it becomes a variable on the groups, whose moments are sums over their rows.
#include <sys/mman.h>

#include <algorithm>
#include <memory>

#include "poisson/product_factor.hpp"
#include "support/special_kernels.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp::detail {
namespace {

/// The belief's `extra` tables: each cell's weight (the sum of E[noise] over its rows), and by group the
/// columns below.
enum { weights_table, group_table };
enum GroupColumn { spike_energy_column, slope_column, group_columns };

/// Every update makes new weights, since the old ones may be needed to undo it. Memory of this size comes
/// straight from the kernel, whose faults on small pages would take a quarter of a sweep.
Table fresh_weights(Index cells) {
  Table weights(cells, 1);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t huge_page = 2 << 20, reused_by_malloc = 32 << 20;
  void* start = weights.data();
  std::size_t bytes = cells * sizeof(double);
  if (bytes >= reused_by_malloc && std::align(huge_page, huge_page, start, bytes))
    madvise(start, bytes / huge_page * huge_page, MADV_HUGEPAGE);
#endif
  return weights;
}

/// Reports the posterior of each count's own noise, which it rebuilds from the pooled form.
class PooledNoiseFamily final : public GammaFamily {
 public:
  explicit PooledNoiseFamily(const Layout& layout) : layout_(layout) {}

  bool is_conjugate() const override { return false; }
  void sample(const Belief& belief, Random& random, double* values) const override {
    GammaFamily::sample(by_row(belief), random, values);
  }
  Field field(const std::string& name, const Belief& belief) const override {
    return GammaFamily::field(name, by_row(belief));
  }
  Table quantiles(const Belief& belief, double probability) const override {
    return GammaFamily::quantiles(by_row(belief), probability);
  }
  int parameter_count() const override { return 0; }

 private:
  Belief by_row(const Belief& pooled) const {
    const Cells& cells = layout_.noise_cells();
    Belief belief;
    belief.natural = belief.moments = {Table(layout_.counts.elements, 2)};
    for (Index row = 0; row < layout_.counts.elements; ++row) {
      auto q = GammaShapeRate::at(pooled.natural[0], layout_.noise->of_row[row]);
      if (!layout_.counts.is_missing(row)) {
        const Index cell = layout_.noise_cell_at(row);
        q = {q.shape + *layout_.counts[row] / layout_.repeats_at(row),
             (cells.repeats[cell] * q.shape + cells.spikes[cell]) / pooled.extra[weights_table](cell)};
      }
      q.put(belief.natural[0], row);
      belief.moments[0].row(row) << q.shape / q.rate, digamma(q.shape) - std::log(q.rate);
    }
    return belief;
  }

  const Layout& layout_;
};

/// Computes the noise's pooled posterior, for its start and its moves.
class PooledNoise {
 public:
  PooledNoise(FactorId factor, const Layout& layout)
      : factor_(factor), layout_(layout), noise_(layout.noise->variable), histogram_(layout.histogram()) {}

  Column rows_by_group() const {
    Column rows = Column::Zero(layout_.noise->elements);
    for (const Repeats::Bar& bar : histogram_) rows[bar.group] += bar.frequency;
    return rows;
  }

  VarId id() const { return noise_; }
  const Plates& groups() const { return layout_.noise_plates; }
  Table prior_of(Beliefs& beliefs) const {
    return std::move(beliefs.messages(noise_, {}, all_but(factor_))[0]);
  }

  /// Starts the noise at its prior mean in every cell, so that it does not absorb what the other terms should
  /// explain.
  void start(Trial& trial) const {
    const Table prior = prior_of(trial), by_column = noise_prior_by_column(layout_, prior);
    Table weights = fresh_weights(layout_.noise_cells().size());
    const Table sums = kernels::start_noise(layout_.noise_cells(), by_column, weights.data());
    record(trial, prior, sums, std::move(weights), false);
  }

  /// Sets the noise to its optimum under `prior`.
  void refit(Trial& trial, const Table& prior) const {
    const Table by_column = noise_prior_by_column(layout_, prior);
    Rates& rates = Rates::of(trial, layout_);
    Table weights = fresh_weights(layout_.noise_cells().size());
    const Table sums = rates.refit_noise(by_column.col(0), by_column.col(1), weights);
    record(trial, prior, sums, std::move(weights), true);
    rates.note_new_noise(sums);
  }

 private:
  /// Makes the moments and the entropy from sums over cells by column, and from the histograms.
  void record(Trial& trial, const Table& prior, const Table& column_sums, Table weights,
              bool has_slope) const {
    using enum kernels::NoiseSum;
    Table sums = Table::Zero(prior.rows(), noise_sums);
    for (Index column = 0; column < layout_.cells->columns; ++column)
      sums.row(layout_.noise->at(column)) += column_sums.row(column);
    Belief belief{{prior}, {prior}, std::vector<Table>(2)};
    belief.extra[weights_table] = std::move(weights);
    const Column shapes = prior.col(log_column) + 1;
    Table& by_group = belief.extra[group_table];
    by_group.resize(prior.rows(), group_columns);
    by_group << -sums.col(spikes_log_sum), -prior.col(x_column) / shapes.square() * sums.col(slope_sum);
    belief.moments[0] << sums.col(weight_sum), -sums.col(repeats_log_sum);
    double entropy = -sums.col(repeats_log_sum).sum();

    const Index bars = std::ssize(histogram_);
    Column shape(bars), logs(bars), gaps(bars), terms(bars), trigammas(bars);
    for (Index i = 0; i < bars; ++i) shape[i] = shapes[histogram_[i].group] + histogram_[i].count;
    kernels::logs(bars, shape.data(), logs.data());
    kernels::gaps_and_terms(bars, shape.data(), gaps.data(), terms.data());
    kernels::trigammas(bars, shape.data(), trigammas.data());
    for (Index i = 0; i < bars; ++i) {
      const auto [group, count, frequency] = histogram_[i];
      const double psi = logs[i] - gaps[i];
      belief.moments[0](group, log_column) += frequency * psi;
      by_group(group, spike_energy_column) += frequency * count * psi;
      by_group(group, slope_column) += frequency * trigammas[i];
      entropy += frequency * (psi + shape[i] * gaps[i] - terms[i]);
    }
    if (!has_slope) by_group.col(slope_column) = missing;
    trial.replace(noise_, std::move(belief), entropy);
  }

  FactorId factor_;
  const Layout& layout_;
  VarId noise_;
  std::vector<Repeats::Bar> histogram_;
};

/// The plain update of the noise, which is a move because the runtime cannot update a pooled variable.
class NoiseMove final : public Move {
 public:
  explicit NoiseMove(std::shared_ptr<const PooledNoise> noise) : noise_(std::move(noise)) {}

  std::vector<VarId> variables() const override { return {noise_->id()}; }
  bool propose(Trial& trial, const Slice&, double share) const override {
    if (share == 1) noise_->refit(trial, noise_->prior_of(trial));
    return share == 1;
  }

 private:
  std::shared_ptr<const PooledNoise> noise_;
};

/// Refits the noise at the shapes that Newton's method suggests, and then the shapes to that noise.
class NoiseAndShapeMove final : public Move {
 public:
  NoiseAndShapeMove(const Structure& graph, std::shared_ptr<const PooledNoise> noise, VarId shape)
      : noise_(std::move(noise)), shape_(shape), shape_of_group_(noise_->groups(), graph[shape].plates) {}

  std::vector<VarId> variables() const override { return {noise_->id(), shape_}; }

  bool propose(Trial& trial, const Slice&, double share) const override {
    Table prior = noise_->prior_of(trial);
    const Belief &noise = trial[noise_->id()], &shape = trial[shape_];
    Column used = Column::Zero(shape.moments[0].rows()), slope = used, steps = used;
    for (Index group = 0; group < prior.rows(); ++group) {
      used[shape_of_group_[group]] = GammaShapeRate::at(noise.natural[0], group).shape;
      slope[shape_of_group_[group]] += noise.extra[group_table](group, slope_column);
    }
    join_shards(trial.graph()[noise_->id()], trial.graph()[shape_], used, slope);
    for (Index s = 0; s < steps.size(); ++s) {
      const double mean = shape.moments[0](s, x_column);
      if (std::isnan(slope[s]) || used[s] == 0) used[s] = mean;
      steps[s] = std::isnan(slope[s]) ? 0 : shape_step(used[s], mean, shape_variance(shape, s), slope[s]);
    }
    const std::optional<Column> growth = shape_growth(steps, longest_of(steps, trial.graph()[shape_]), share);
    if (!growth) return false;
    const double least = has_statistic(trial.graph()[shape_], stat::shape_term) ? 0 : 1;  // Stirling's limit.
    for (Index group = 0; group < prior.rows(); ++group) {
      const double target = std::max(used[shape_of_group_[group]] * (*growth)[shape_of_group_[group]], least);
      const auto [present, rate] = GammaShapeRate::at(prior, group);
      GammaShapeRate{target, rate * target / present}.put(prior, group);
    }
    noise_->refit(trial, prior);
    trial.update(shape_);
    return true;
  }

 private:
  std::shared_ptr<const PooledNoise> noise_;
  VarId shape_;
  IndexMap shape_of_group_;
};

}  // namespace

const Table& noise_weights(const Belief& noise) { return noise.extra[weights_table]; }

double noise_spike_energy(const Belief& noise) {
  return noise.extra[group_table].col(spike_energy_column).sum();
}

Table noise_prior_by_column(const Layout& layout, const Table& prior) {
  Table result = Table::Ones(layout.cells->padded, 2);
  for (Index column = 0; column < layout.cells->columns; ++column) {
    const auto [shape, rate] = GammaShapeRate::at(prior, layout.noise->at(column));
    result.row(column) << shape, rate;
  }
  return result;
}

void pool_noise(Binding& graph, FactorId factor, const Layout& layout) {
  const auto noise = std::make_shared<const PooledNoise>(factor, layout);
  graph.pool(noise->id(), std::make_shared<const PooledNoiseFamily>(layout), noise->groups(),
             noise->rows_by_group());
  graph.set_start(noise->id(), [noise](Trial& trial) { noise->start(trial); });
  const std::optional<VarId> shape = tied_shape(graph, graph.priors(noise->id()).front());
  if (shape && !graph[*shape].loop)
    graph.add_move(std::make_shared<const NoiseAndShapeMove>(graph, noise, *shape));
  graph.add_move(std::make_shared<const NoiseMove>(noise));
}

}  // namespace vmp::detail
