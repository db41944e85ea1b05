// A Gamma variable with an element for each count, such as overdispersion, without storing those elements.
//
// At its optimum it is Gamma(a + count, b + R) for a prior Gamma(a, b) and a cell's rate R. So a weight per
// cell and a histogram of counts per *group* (rows that share a prior) give all that the ELBO needs. To the
// rest of the graph it becomes a variable on the groups, whose moments are sums over their rows.
#include <algorithm>

#include "poisson/product_factor.hpp"
#include "vmp/detail/special.hpp"

namespace vmp::detail {
namespace {

/// The belief's `extra` tables: the weights by cell, and these by group.
enum { weights_table, group_table };
enum GroupColumn { spike_energy_column, slope_column, group_columns };

/// Reports the posterior row by row.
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
    const Cells& cells = *layout_.cells;
    Belief belief;
    belief.natural = belief.moments = {Table(layout_.counts.elements, 2)};
    for (Index row = 0; row < layout_.counts.elements; ++row) {
      auto q = GammaShapeRate::at(pooled.natural[0], layout_.noise->of_row[row]);
      if (!layout_.counts.is_missing(row)) {
        const Index cell = layout_.cell_at(row);
        q = {q.shape + *layout_.counts[row],
             (cells.repeats[cell] * q.shape + cells.spikes[cell]) / pooled.extra[weights_table](cell)};
      }
      q.put(belief.natural[0], row);
      belief.moments[0].row(row) << q.shape / q.rate, digamma(q.shape) - std::log(q.rate);
    }
    return belief;
  }

  const Layout& layout_;
};

class NoiseUpdate final : public Update {
 public:
  NoiseUpdate(const Model& model, FactorId factor, const Layout& layout)
      : factor_(factor),
        layout_(layout),
        noise_(layout.noise->variable),
        histograms_(layout.noise->elements) {
    constexpr Index small = 32;  // Most counts are, and skip the map.
    Table frequent = Table::Zero(small, layout.noise->elements);
    for (Index row = 0; row < layout.counts.elements; ++row) {
      const double count = *layout.counts[row];
      if (count < small) ++frequent(static_cast<Index>(count), layout.noise->of_row[row]);
      if (count >= small) ++histograms_[layout.noise->of_row[row]][count];
    }
    for (Index i = 0; i < frequent.size(); ++i)
      if (frequent(i) > 0) histograms_[i / small][static_cast<double>(i % small)] = frequent(i);

    shape_ = tied_shape(model, model.priors(noise_).front());
    if (shape_ && model.variables[*shape_].loop) shape_.reset();
    if (shape_) shape_of_group_ = IndexMap(layout.noise_plates, model.variables[*shape_].plates);
  }

  Column rows_by_group() const {
    Column rows = Column::Zero(std::ssize(histograms_));
    for (Index group = 0; group < rows.size(); ++group)
      for (const auto& [count, frequency] : histograms_[group]) rows[group] += frequency;
    return rows;
  }

  std::vector<VarId> partners() const override {
    return shape_ ? std::vector{*shape_} : std::vector<VarId>{};
  }

  /// With the prior's mean in every cell, so that the noise does not absorb what the other terms should
  /// explain.
  bool start(Session& session) const override {
    using enum kernels::NoiseSum;
    const Cells& cells = *layout_.cells;
    const Table prior = prior_of(session);
    Belief& belief = session.edit(noise_);
    belief.extra = {Table::Zero(cells.size(), 1), Table::Zero(prior.rows(), group_columns)};
    Table sums = Table::Zero(cells.padded, noise_sums);
    for (Index line = 0; line < cells.lines; ++line) {
      cells.each_in(line, [&](Index cell, Index column) {
        const double repeats = cells.repeats[cell], spikes = cells.spikes[cell];
        if (repeats == 0) return;
        const auto [shape, rate] = GammaShapeRate::at(prior, layout_.noise->at(column));
        const double log_rate = std::log(rate + rate * spikes / (repeats * shape));
        sums(column, weight_sum) += belief.extra[weights_table](cell) = repeats * shape / rate;
        sums(column, repeats_log_sum) += repeats * log_rate;
        sums(column, spikes_log_sum) += spikes * log_rate;
      });
    }
    record(prior, sums, belief);
    belief.extra[group_table].col(slope_column) = missing;
    return true;
  }

  /// Refits at the shapes that Newton's method suggests, and if that lowered the ELBO, at the present ones.
  void run(Session& session, const Slice&) const override {
    const Table prior = prior_of(session);
    if (shape_ && step_with_shapes(session, prior)) return;
    refit(session, prior);
  }

 private:
  Table prior_of(Session& session) const {
    return std::move(session.collect(noise_, {}, all_but(factor_))[0]);
  }

  /// If it fails, the shapes are as they were.
  bool step_with_shapes(Session& session, const Table& prior) const {
    const Belief& noise = session.belief(noise_);
    const Belief shape = session.belief(*shape_);  // A copy, to go back to.
    Column used = shape.moments[0].col(x_column), slope = Column::Zero(used.size()), steps = slope;
    for (Index group = 0; group < prior.rows(); ++group) {
      used[shape_of_group_[group]] = GammaShapeRate::at(noise.natural[0], group).shape;
      slope[shape_of_group_[group]] += noise.extra[group_table](group, slope_column);
    }
    for (Index s = 0; s < steps.size(); ++s) {
      const double mean = shape.moments[0](s, x_column);
      if (std::isnan(slope[s])) used[s] = mean;
      steps[s] = std::isnan(slope[s]) ? 0 : shape_step(used[s], mean, shape_variance(shape, s), slope[s]);
    }

    const auto rest = [&] { return session.local_elbo({noise_, *shape_}, {}, all_but(factor_)); };
    const double before = rest();
    double gain = 0;
    const auto keeps = [&](const Column& growth) {
      Table proposal = prior;
      for (Index group = 0; group < prior.rows(); ++group) {
        const double target = used[shape_of_group_[group]] * growth[shape_of_group_[group]];
        const auto [present, rate] = GammaShapeRate::at(prior, group);
        GammaShapeRate{target, rate * target / present}.put(proposal, group);
      }
      gain += refit(session, proposal);
      session.update(*shape_);
      return rest() + gain >= before - 1e-13 * std::abs(before);
    };
    if (try_shape_steps(steps, keeps)) return true;
    session.set(*shape_, {}, shape.natural);
    return false;
  }

  /// Returns the change in the Poisson factor's energy.
  double refit(Session& session, const Table& prior) const {
    const Cells& cells = *layout_.cells;
    Column shape = Column::Ones(cells.padded), rate = shape;
    for (Index column = 0; column < cells.columns; ++column) {
      const auto q = GammaShapeRate::at(prior, layout_.noise->at(column));
      shape[column] = q.shape;
      rate[column] = q.rate;
    }
    Rates& rates = Rates::of(session, layout_);
    Belief& belief = session.edit(noise_);
    const double old_spike_energy = noise_spike_energy(belief);
    const Table sums = rates.refit_noise(shape, rate, belief.extra[weights_table]);
    record(prior, sums, belief);
    return noise_spike_energy(belief) - old_spike_energy -
           ((sums.col(kernels::expected_sum) - sums.col(kernels::old_expected_sum)) * rates.column_scale())
               .sum();
  }

  /// Sets the moments and the entropy, from sums over cells by column and the histograms.
  void record(const Table& prior, const Table& column_sums, Belief& belief) const {
    using enum kernels::NoiseSum;
    Table sums = Table::Zero(prior.rows(), noise_sums);
    for (Index column = 0; column < layout_.cells->columns; ++column)
      sums.row(layout_.noise->at(column)) += column_sums.row(column);
    belief.natural[0] = prior;
    belief.entropy[0] = -sums.col(repeats_log_sum).sum();
    for (Index group = 0; group < prior.rows(); ++group) {
      const auto [shape, rate] = GammaShapeRate::at(prior, group);
      const double d = rate / shape;
      double log_sum = -sums(group, repeats_log_sum), spike_energy = -sums(group, spikes_log_sum);
      double slope = d * (d * sums(group, weight_pull_sum) - 2 * sums(group, repeats_pull_sum));
      for (const auto& [count, frequency] : histograms_[group]) {
        const double psi = digamma(shape + count);
        log_sum += frequency * psi;
        spike_energy += frequency * count * psi;
        slope += frequency * trigamma(shape + count);
        belief.entropy[0] += frequency * gamma_entropy(shape + count);
      }
      belief.moments[0].row(group) << sums(group, weight_sum), log_sum;
      belief.extra[group_table].row(group) << spike_energy, slope;
    }
  }

  FactorId factor_;
  const Layout& layout_;
  VarId noise_;
  std::vector<std::map<double, double>> histograms_;
  std::optional<VarId> shape_;
  IndexMap shape_of_group_;
};

}  // namespace

const Table& noise_weights(const Belief& noise) { return noise.extra[weights_table]; }

double noise_spike_energy(const Belief& noise) {
  return noise.extra[group_table].col(spike_energy_column).sum();
}

void bind_pooled_noise(Model& model, FactorId factor, const Layout& layout) {
  const auto update = std::make_shared<const NoiseUpdate>(model, factor, layout);
  Variable& noise = model.variables[layout.noise->variable];
  noise.family = std::make_shared<const PooledNoiseFamily>(layout);
  noise.parts = noise.family->parts(layout.noise_plates);
  noise.weights = update->rows_by_group();
  noise.linear = false;
  noise.update = update;
}

}  // namespace vmp::detail
