#include "vmp/check.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/sampler.hpp"
#include "src/start.hpp"
#include "vmp/detail/run.hpp"

namespace vmp {
namespace {

using namespace detail;

constexpr Index entries_per_table = 60;
constexpr int draws = 3000;
constexpr double standard_errors = 5;
constexpr std::size_t most_problems = 10;

/// Running sums for the mean of a table of draws and its standard error.
struct Tally {
  Table sum, squares;
  int count = 0;

  void add(const Table& draw) {
    if (count++ == 0) sum = squares = Table::Zero(draw.rows(), draw.cols());
    sum += draw;
    squares += draw.square();
  }
  Table mean() const { return sum / count; }
  /// Allows for rare events, whose sample variance may be 0.
  Table margin() const {
    return standard_errors * ((squares / count - mean().square()).max(0.0) / count).sqrt() + 8.0 / count;
  }
};

class Checker {
 public:
  Checker(const Var& variable, std::uint64_t seed)
      : id_(variable.detail_id()),
        model_(*variable.detail_graph(), Model::Purpose::inference),
        session_(model_),
        random_(seed) {}

  NodeCheck run() {
    try {
      start(session_, {}, &random_, false);
      check_messages();
      const Variable& variable = model_.variables[id_];
      const bool has_normaliser = variable.is_latent() && variable.family->is_conjugate();
      if (has_normaliser) check_log_normaliser();
      Run run(session_, model_.schedule, {0, 2, true}, random_(), [] {});
      run.converge();
      check_messages();
      if (has_normaliser) check_log_normaliser();
      if (variable.is_latent()) check_posterior_sampler();
      if (variable.parts.size() == 1) check_density_sampler();
    } catch (const InferenceError& error) {
      result_.problems.emplace_back(error.what());
    }
    if (result_.problems.size() > most_problems) result_.problems.resize(most_problems);
    return result_;
  }

 private:
  void compare(double claimed, double measured, double margin, const std::function<std::string()>& subject) {
    ++result_.comparisons;
    if (std::abs(claimed - measured) <= margin) return;
    result_.problems.push_back(fmt::format("{}: {:.8g} against {:.8g}", subject(), claimed, measured));
  }

  static std::string entry_text(const Variable& variable, std::size_t part, Index entry) {
    const Part& layout = variable.parts[part];
    const Index elements = count(layout.plates);
    Index column = entry / elements;
    auto statistic = layout.statistics.begin();
    while (column >= statistic->width) column -= statistic++->width;
    return fmt::format("E[{}] of '{}' at {}", statistic->name, variable.name,
                       element_text(layout.plates, entry % elements));
  }

  /// Calls `visit(part, entry)` for every entry of small tables, and a random choice of large ones.
  void each_entry(const std::vector<Table>& tables, const std::function<void(std::size_t, Index)>& visit) {
    for (std::size_t part = 0; part < tables.size(); ++part) {
      const Index size = tables[part].size();
      for (Index i = 0; i < std::min(size, entries_per_table); ++i) {
        visit(part, size <= entries_per_table ? i : static_cast<Index>(random_() % size));
      }
    }
  }

  /// A central difference of `measure`, with the rounding error to allow for.
  std::pair<double, double> slope(double step, const std::function<double(double)>& measure) {
    const State original = session_.state();
    const double above = measure(step);
    session_.restore(original);
    const double below = measure(-step);
    session_.restore(original);
    const double value = (above - below) / (2 * step);
    return {value, 1e-5 * (1 + std::abs(value)) + 1e-13 * std::abs(above) / step};
  }

  void check_messages() {
    for (const FactorId factor : model_.priors(id_)) {
      for (const Port& port : model_.graph.factors[factor].ports) {
        for (const VarId target : model_.graph.random_sources(port.variable)) {
          // The moments of a pooled variable are not free to vary one by one.
          const Variable& variable = model_.variables[target];
          if (variable.is_latent() && variable.weights.size() == 0) check_message(factor, target);
        }
      }
    }
  }

  void check_message(FactorId factor, VarId target) {
    const std::vector<Table> message = session_.collect(target, {}, only(factor));
    each_entry(message, [&](std::size_t part, Index entry) {
      const double step = 1e-6 * std::max(std::abs(session_.belief(target).moments[part](entry)), 0.1);
      const auto [measured, margin] = slope(step, [&](double change) {
        session_.edit(target).moments[part](entry) += change;
        return session_.energy(factor);
      });
      compare(message[part](entry), measured, margin, [&] {
        return "the message differs from the energy's gradient in " +
               entry_text(model_.variables[target], part, entry);
      });
    });
  }

  void check_log_normaliser() {
    const Belief belief = session_.belief(id_);
    each_entry(belief.natural, [&](std::size_t part, Index entry) {
      if (belief.natural[part](entry) <= log_impossible) return;
      const double scale = std::max(std::abs(belief.moments[part](entry)), 1.0);
      const auto [measured, margin] = slope(1e-5 / scale, [&](double change) {
        std::vector<Table> natural = belief.natural;
        natural[part](entry) += change;
        session_.set(id_, {}, natural);
        double log_normaliser = session_.entropy(id_);
        for (std::size_t p = 0; p < natural.size(); ++p)
          log_normaliser += (natural[p] * session_.belief(id_).moments[p]).sum();
        return log_normaliser;
      });
      compare(belief.moments[part](entry), measured, 10 * margin, [&] {
        return entry_text(model_.variables[id_], part, entry) +
               " or the entropy is wrong: it differs from the gradient of the log-normaliser";
      });
    });
  }

  void check_posterior_sampler() {
    const Variable& variable = model_.variables[id_];
    const Belief& belief = session_.belief(id_);
    // A pooled variable keeps no moments for its elements, but reports their means.
    const bool pooled = variable.weights.size() > 0;
    const Table claimed = pooled ? variable.family->field("mean", belief).values : belief.moments[0];
    Belief point = variable.blank();
    if (pooled) point.moments[0].resize(claimed.rows(), Eigen::NoChange);
    Tally tally;
    for (int d = 0; d < draws; ++d) {
      const Array values = posterior_draw(id_);
      variable.family->set_point(
          {values.data(), count(variable.plates), shape_size(variable.family->value_shape())}, point);
      tally.add(point.moments[0].leftCols(claimed.cols()));
    }
    const Table mean = tally.mean(), margin = tally.margin();
    each_entry({mean}, [&](std::size_t, Index entry) {
      compare(claimed(entry), mean(entry), margin(entry), [&] {
        return (pooled ? "a mean" : entry_text(variable, 0, entry)) + " differs from the mean of its draws";
      });
    });
  }

  Array posterior_draw(VarId id) {
    const Variable& variable = model_.variables[id];
    if (variable.values) return *variable.values;
    Array values = blank_values(variable);
    variable.family->sample(session_.belief(id), random_, values.data());
    return values;
  }

  /// For any parents p and p', density(x | p') / density(x | p) has mean 1 over draws of x given p. That
  /// fails if the sampler does not draw from the density, or if the normaliser depends wrongly on p.
  void check_density_sampler() {
    const FactorId factor = model_.priors(id_).front();
    Sampler sampler(model_.graph);
    Session& points = sampler.session();
    std::map<VarId, Array> parents;
    for (const Port& port : model_.graph.factors[factor].ports)
      for (const VarId source : model_.graph.random_sources(port.variable))
        if (source != id_) sampler.fix(source, parents[source] = posterior_draw(source));
    const State here = points.state();

    // With q equal to the density, the ELBO terms bound the logarithm of its integral, which is 0.
    if (model_.variables[id_].is_latent() && model_.variables[id_].family->is_conjugate()) {
      points.reset_to_prior(id_);
      const double total = points.energy(factor) + points.entropy(id_);
      compare(std::max(total, 0.0), 0, 1e-6,
              [] { return "a constant in the energy or the entropy is too large"; });
    }

    const auto ratios = [&](VarId parent, const Array& moved, int count) {
      Tally tally;
      while (tally.count < count) {
        points.restore(here);
        sampler.fix(id_, sampler.draw_given_parents(id_, random_));
        const double before = points.energy(factor);
        sampler.fix(parent, moved);
        tally.add(Table::Constant(1, 1, std::exp(points.energy(factor) - before)));
      }
      return tally;
    };
    for (const auto& parent : parents) {
      const Variable& variable = model_.variables[parent.first];
      if (variable.values || variable.family->is_discrete()) continue;
      // Toward another draw, but near enough for the ratio to have a small variance.
      Array moved = posterior_draw(parent.first);
      for (int halving = 0; halving < 30; ++halving) {
        const Tally pilot = ratios(parent.first, moved, 30);
        if (pilot.squares(0) - 2 * pilot.sum(0) + pilot.count < 0.2 * pilot.count) break;
        for (Index i = 0; i < moved.size(); ++i) moved[i] = (moved[i] + parent.second[i]) / 2;
      }
      const Tally tally = ratios(parent.first, moved, draws / 3);
      compare(1, tally.mean()(0), tally.margin()(0), [&] {
        return fmt::format(
            "the sampler of '{}' disagrees with its density as '{}' varies; the mean density ratio",
            model_.variables[id_].name, variable.name);
      });
    }
  }

  NodeCheck result_;
  VarId id_;
  Model model_;
  Session session_;
  Random random_;
};

}  // namespace

NodeCheck check_node(const Var& variable, std::uint64_t seed) { return Checker(variable, seed).run(); }

}  // namespace vmp
