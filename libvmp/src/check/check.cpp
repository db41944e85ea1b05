#include "vmp/check.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/check/integral.hpp"
#include "src/engine/sweeps/start.hpp"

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
  Checker(const Declarations& graph, VarId variable, std::uint64_t seed)
      : id_(variable), model_(graph, {.forecasts = false}), session_(model_), random_(seed) {}

  NodeCheck run() {
    try {
      Run run(session_, model_.schedule, {false, 0, 2}, random_());
      run.check_every_update = true;
      start(run);
      check_messages();
      const Vertex& variable = model_.variables[id_];
      const bool has_normaliser = variable.is_latent() && variable.family->is_conjugate();
      if (has_normaliser) check_log_normaliser();
      check_moves();
      run.converge();
      check_messages();
      if (has_normaliser) check_log_normaliser();
      if (variable.is_latent()) check_posterior_sampler();
      check_normalising_constant();
      check_against_draws();
      if (variable.parts.size() == 1 && can_draw_) check_density_sampler();
      check_search();
    } catch (const Error& error) {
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

  static std::string entry_text(const Vertex& variable, std::size_t part, Index entry) {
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
          const Vertex& variable = model_.variables[target];
          if (variable.is_latent() && !variable.pooled) check_message(factor, target);
        }
      }
    }
  }

  void check_message(FactorId factor, VarId target) {
    const std::vector<Table> message = session_.messages(target, {}, only(factor));
    each_entry(message, [&](std::size_t part, Index entry) {
      if (session_[target].moments[part](entry) <= log_impossible) return;
      const double step = 1e-6 * std::max(std::abs(session_[target].moments[part](entry)), 0.1);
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
    const Belief belief = session_[id_];
    each_entry(belief.natural, [&](std::size_t part, Index entry) {
      if (belief.natural[part](entry) <= log_impossible) return;
      const double scale = std::max(std::abs(belief.moments[part](entry)), 1.0);
      const auto [measured, margin] = slope(1e-5 / scale, [&](double change) {
        std::vector<Table> natural = belief.natural;
        natural[part](entry) += change;
        session_.set(id_, {}, natural);
        double log_normaliser = session_.entropy(id_);
        for (std::size_t p = 0; p < natural.size(); ++p)
          log_normaliser += (natural[p] * session_[id_].moments[p]).sum();
        return log_normaliser;
      });
      compare(belief.moments[part](entry), measured, 10 * margin, [&] {
        return entry_text(model_.variables[id_], part, entry) +
               " or the entropy is wrong: it differs from the gradient of the log-normaliser";
      });
    });
  }

  void check_posterior_sampler() {
    const Vertex& variable = model_.variables[id_];
    const Belief& belief = session_[id_];
    // A pooled variable keeps no moments for its elements, but reports their means.
    const bool pooled = variable.pooled;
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
    const Vertex& variable = model_.variables[id];
    if (variable.values) return *variable.values;
    Array values = blank_values(variable);
    variable.family->sample(session_[id], random_, values.data());
    return values;
  }

  /// Fixes all that the node's factors read, but for the variable itself, at one draw from the posterior.
  std::map<VarId, Array> fix_parents(Sampler& sampler) {
    std::map<VarId, Array> parents;
    for (const FactorId factor : model_.priors(id_))
      for (const Port& port : model_.ports(factor))
        for (const VarId source : model_.graph.random_sources(port.variable))
          if (source != id_ && !parents.contains(source))
            sampler.fix(source, parents[source] = posterior_draw(source));
    return parents;
  }

  double own_energy(Session& session) const {
    double total = 0;
    for (const FactorId factor : model_.priors(id_)) total += session.energy(factor);
    return total;
  }

  /// Whether any of the node's densities, or with `formulas` any of its functions, may be only a bound.
  bool may_be_bound(bool formulas) const {
    const std::function<bool(const Port&)> is_bound = [&](const Port& port) {
      return port.dependence == Dependence::convex ||
             (formulas && std::ranges::any_of(model_[port.variable].inputs, is_bound));
    };
    return std::ranges::any_of(model_.priors(id_), [&](FactorId factor) {
      return std::ranges::any_of(model_.ports(factor), is_bound);
    });
  }

  /// Formulas and fused factors must give the mean, or a lower bound on it, of what they give at point
  /// masses.
  void check_against_draws() {
    // A path does not show where one dwell ends and another of the same state begins.
    if (model_.variables[id_].pooled || model_[id_].parts.size() > 2) return;
    Sampler sampler(model_.graph);
    if (model_[id_].values &&
        std::ranges::any_of(*model_[id_].values, [](double x) { return std::isnan(x); }))
      return check_with_gaps_filled(sampler);
    Tally tally;
    while (tally.count < draws / 3) {
      fix_parents(sampler);
      sampler.fix(id_, posterior_draw(id_));
      tally.add(Table::Constant(1, 1, own_energy(sampler.session())));
    }
    const double mean = tally.mean()(0), claimed = own_energy(session_);
    compare(may_be_bound(true) ? std::max(claimed, mean) : claimed, mean, tally.margin()(0), [] {
      return "a formula or the energy is wrong: the energy differs from its mean over draws of its inputs";
    });
  }

  /// A point mass has no gaps, so the comparison needs data that have none.
  void check_with_gaps_filled(Sampler& sampler) {
    Declarations graph = model_.graph;
    Array values = *model_[id_].values;
    const auto known = std::ranges::find_if_not(values, [](double x) { return std::isnan(x); });
    if (known == values.end()) return;
    fix_parents(sampler);
    const Array drawn =
        can_draw_ ? sampler.draw_given_parents(id_, random_) : Array::filled(values.shape(), *known);
    for (Index i = 0; i < values.size(); ++i)
      if (std::isnan(values[i])) values[i] = drawn[i];
    graph.variables[id_].values = std::make_shared<const Array>(std::move(values));
    Checker filled(graph, id_, random_());
    Run run(filled.session_, filled.model_.schedule, {false, 0, 2}, random_());
    filled.start(run);
    run.converge();
    filled.check_against_draws();
    result_.comparisons += filled.result_.comparisons;
    result_.problems.insert(result_.problems.end(), filled.result_.problems.begin(),
                            filled.result_.problems.end());
  }

  void start(Run& run) {
    start_all(session_);
    start_searches(run, std::vector<bool>(model_.size()));
  }

  void check_normalising_constant() {
    const Vertex& variable = model_.variables[id_];
    Sampler sampler(model_.graph);
    fix_parents(sampler);
    try {
      sampler.draw_given_parents(id_, random_);
    } catch (const ModelError&) {
      can_draw_ = false;  // The node has no sampler, and says so.
      return;
    }
    const auto expect_zero = [&](const LogIntegral& integral, const char* subject) {
      compare(may_be_bound(false) ? std::max(integral.value, 0.0) : integral.value, 0, integral.margin,
              [&] { return subject; });
    };
    if (variable.family->can_be_latent() && variable.family->is_conjugate() && !variable.labels) {
      // With q equal to the density, the ELBO terms are the logarithm of its integral.
      sampler.session().set_to_prior(id_);
      expect_zero({own_energy(sampler.session()) + sampler.session().entropy(id_), 1e-5},
                  "the normalising constant of the energy, or the entropy, is wrong");
    }
    if (!variable.family->value_shape().empty() || dynamic_cast<const PathFamily*>(variable.family.get()))
      return;
    if (const std::optional<LogIntegral> integral = integrate_density(sampler, id_, random_))
      expect_zero(*integral, "the normalising constant is wrong; the logarithm of the density's integral");
  }

  /// Each move of the node's variables must gain from a posterior that is too wide.
  void check_moves() {
    const State original = session_.state();
    for (const FactorId factor : model_.priors(id_)) {
      for (const Port& port : model_.ports(factor)) {
        for (const VarId source : model_.latent_sources(port.variable)) {
          for (const auto& move : model_.variables[source].moves) {
            std::vector<Table> wider = session_[source].natural;
            for (Table& table : wider) table /= 2;
            if (!model_.variables[source].pooled && !session_.try_set(source, {}, wider))
              session_.restore(original);
            const double before = session_.local_elbo(move->variables());
            try_move(session_, *move, {model_[source].loop, 0});
            ++result_.comparisons;
            if (!(session_.local_elbo(move->variables()) > before + 1e-9))
              result_.problems.push_back(
                  fmt::format("a move of '{}' gains at no length", model_[source].name));
            session_.restore(original);
          }
        }
      }
    }
  }

  /// The runtime throws if a search breaks a rule.
  void check_search() {
    if (!model_.variables[id_].search) return;
    Run run(session_, model_.schedule, {true, 1e-6, 100}, random_());
    run.start_search(id_);
    model_.variables[id_].search->improve(run);
    ++result_.comparisons;
  }

  /// For any parents p and p', density(x | p') / density(x | p) has mean 1 over draws of x given p. That
  /// fails if the sampler does not draw from the density, or if the normaliser depends wrongly on p.
  void check_density_sampler() {
    const FactorId factor = model_.priors(id_).front();
    Sampler sampler(model_.graph);
    Session& points = sampler.session();
    const std::map<VarId, Array> parents = fix_parents(sampler);
    const State here = points.state();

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
      const Vertex& variable = model_.variables[parent.first];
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
  bool can_draw_ = true;
  VarId id_;
  Model model_;
  Session session_;
  Random random_;
};

}  // namespace

NodeCheck check_node(const Var& variable, std::uint64_t seed) {
  return Checker(*variable.detail_graph(), variable.detail_id(), seed).run();
}

}  // namespace vmp
