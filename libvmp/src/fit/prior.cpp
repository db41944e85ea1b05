// A posterior as the prior of the next fit. Whatever its family, log q(x) = natural . statistics(x) - A, and
// its own moments m and entropy H give A, so that E[log q(x)] = natural . (moments - m) - H.
#include "vmp/detail/prior.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/engine/messages/empty_factor.hpp"
#include "src/engine/sweeps/audit.hpp"
#include "src/fit/carry.hpp"
#include "src/graph/fingerprint.hpp"

namespace vmp {
namespace detail {
namespace {

struct EarlierPosterior {
  std::vector<Part> parts;
  Belief belief;
  double entropy = 0;
  bool has_remainders = false;
};

class EarlierPosteriorFactor final : public PreciseSender {
 public:
  EarlierPosteriorFactor(const Structure& graph, VarId id, std::shared_ptr<const EarlierPosterior> earlier)
      : id_(id), earlier_(std::move(earlier)) {
    // The new graph may ask for more statistics than the earlier one did.
    for (std::size_t p = 0; p < earlier_->parts.size(); ++p) {
      const std::vector<Statistic>& statistics = earlier_->parts[p].statistics;
      const Place place = *find_place({graph[id].parts[p]}, statistics);
      for (Index s = 0, source = 0; s < std::ssize(statistics); ++s)
        for (Index w = 0; w < statistics[s].width; ++w)
          columns_.push_back({p, source++, place.columns[s] + w});
    }
  }

  double energy(Beliefs& beliefs, const Slice& slice) const override {
    const Belief& now = beliefs[id_];
    return (has_remainders() ? gain<Precise>(now, slice) : gain<double>(now, slice)) - earlier_->entropy;
  }

  void send(Beliefs&, int, const Slice&, std::vector<Table>& message) const override {
    add_natural<double, double>(message);
  }
  void send_precisely(Beliefs&, int, const Slice&, std::vector<PreciseTable>& message) const override {
    has_remainders() ? add_natural<Precise, Precise>(message) : add_natural<double, Precise>(message);
  }

  double magnitude(Beliefs&) const override {
    double size = 0;
    for (std::size_t p = 0; p < earlier_->parts.size(); ++p)
      size += sum_of_sizes(earlier_->belief.natural[p] * earlier_->belief.moments[p]);
    return size;
  }

 private:
  struct ColumnPair {
    std::size_t part;
    Index earlier, own;
  };

  bool has_remainders() const { return earlier_->has_remainders; }

  template <class Number>
  double gain(const Belief& now, const Slice& slice) const {
    const Belief& then = earlier_->belief;
    Number total = 0;
    for (const ColumnPair& c : columns_) {
      Elements(earlier_->parts[c.part].plates, slice).each([&](Index row) {
        total +=
            natural_at<Number>(then, c.part, row, c.earlier) *
            (moment_at<Number>(now, c.part, row, c.own) - moment_at<Number>(then, c.part, row, c.earlier));
      });
    }
    return rounded(total);
  }

  template <class Kept, class Sent>
  void add_natural(std::vector<TableOf<Sent>>& message) const {
    for (const auto& [part, earlier, own] : columns_)
      for (Index row = 0; row < message[part].rows(); ++row)
        message[part](row, own) += natural_at<Kept>(earlier_->belief, part, row, earlier);
  }

  VarId id_;
  std::shared_ptr<const EarlierPosterior> earlier_;
  std::vector<ColumnPair> columns_;
};

[[noreturn]] void refuse_prior(const Var& variable, const std::string& cause) {
  throw InputError(fmt::format("{} cannot take that prior: {}",
                               variable.detail_graph()->cite(variable.detail_id()), cause));
}

std::string prior_key(std::size_t part, const Statistic& statistic) {
  return fmt::format("{}/{}", part, statistic.name);
}

std::string remainders_key(std::size_t part) { return fmt::format("remainders/{}", part); }

/// The variable's family, or the richer one that the earlier fit gave it.
FamilyPtr family_of_prior(const VariableDeclaration& variable, const Snapshot& prior) {
  FamilyPtr family = variable.family;
  for (const auto& entry : prior) {
    const std::string_view name = std::string_view(entry.first).substr(entry.first.find('/') + 1);
    if (std::ranges::count(family->parts(variable.plates)[0].statistics, name, &Statistic::name) > 0)
      continue;
    if (FamilyPtr richer = family->providing(name)) family = std::move(richer);
  }
  return family;
}

EarlierPosterior earlier_posterior(const Var& variable, const VariableFamily& family, const Snapshot& prior) {
  EarlierPosterior earlier{family.parts(variable.plates()), {}};
  std::vector<Elements> all;
  std::size_t used = 0;
  for (const auto& [plates, statistics] : earlier.parts) {
    Table natural(count(plates), total_width(statistics));
    double* next = natural.data();
    for (const Statistic& statistic : statistics) {
      const auto found = prior.find(prior_key(all.size(), statistic));
      if (found == prior.end() || found->second.shape() != Shape{statistic.width, natural.rows()})
        refuse_prior(variable,
                     fmt::format("its statistic '{}' has another size. Declare both alike", statistic.name));
      next = std::ranges::copy(found->second, next).out;
      ++used;
    }
    if (const auto found = prior.find(remainders_key(all.size()));
        found != prior.end() && found->second.size() == natural.size()) {
      earlier.belief.extra.resize(2 * earlier.parts.size());
      earlier.belief.extra[moment_remainders(all.size())].setZero(natural.rows(), natural.cols());
      earlier.belief.extra[natural_remainders(all.size())] =
          Eigen::Map<const Table>(found->second.data(), natural.rows(), natural.cols());
      earlier.has_remainders = true;
      ++used;
    }
    all.emplace_back(plates, Slice{});
    earlier.belief.moments.emplace_back(Table::Zero(natural.rows(), natural.cols()));
    earlier.belief.natural.push_back(std::move(natural));
  }
  if (used != prior.size()) refuse_prior(variable, "it has other statistics. Declare both alike");
  earlier.entropy = family.update(earlier.belief, all);
  if (!std::isfinite(earlier.entropy)) refuse_prior(variable, "it is no proper distribution");
  return earlier;
}

}  // namespace

Snapshot prior_from(const Var& variable, const Posterior& posterior) {
  const FitData& fit = posterior.detail_fit();
  const Vertex& source = fit.model->variables[posterior.detail_id()];
  const VariableDeclaration& target = variable.detail_graph()->variables[variable.detail_id()];
  if (source.membership || target.membership)
    refuse_prior(variable, "one of the two is a member of a joint variable");
  if (source.pooled)
    refuse_prior(variable, "it has an element for each observation, so it belongs to its own data");
  if (source.family->name() != target.family->name() || !why_unlike(source, target, "").empty()) {
    refuse_prior(variable,
                 fmt::format("it is a {} on {}, but the posterior is of a {} on {}", target.family->name(),
                             plates_text(target.plates), source.family->name(), plates_text(source.plates)));
  }
  if (!source.family->is_conjugate() && !dynamic_cast<const Family*>(source.family.get()))
    refuse_prior(variable,
                 fmt::format("the posterior of a {} is no exponential family", source.family->name()));

  Snapshot prior;
  const std::vector<Part> parts = target.family->parts(target.plates);
  for (std::size_t p = 0; p < source.parts.size(); ++p) {
    const Belief& belief = *fit.state.beliefs[posterior.detail_id()];
    const auto rows = p < parts.size()
                          ? matching_elements(axes_of(source.parts[p].plates), axes_of(parts[p].plates))
                          : std::nullopt;
    if (!rows) refuse_prior(variable, "its statistics lie on other plates. Declare both alike");
    const Table natural = belief.natural[p](*rows, Eigen::indexing::all);
    if (source.precise)
      prior[remainders_key(p)] =
          Column(Table(belief.extra[natural_remainders(p)](*rows, Eigen::indexing::all)).reshaped());
    const double* next = natural.data();
    for (const Statistic& statistic : source.parts[p].statistics) {
      Array& columns = prior[prior_key(p, statistic)] = Array::filled({statistic.width, natural.rows()});
      std::copy_n(next, columns.size(), columns.data());
      next += columns.size();
    }
  }
  return prior;
}

void replace_prior(const Var& variable, const Snapshot& prior) {
  Declarations& graph = *variable.detail_graph();
  const VarId id = variable.detail_id();
  VariableDeclaration& declared = graph.variables[id];
  if (declared.values) refuse_prior(variable, "it is observed");
  const FamilyPtr family = family_of_prior(declared, prior);
  const auto earlier = std::make_shared<const EarlierPosterior>(earlier_posterior(variable, *family, prior));

  const Port port{.variable = id,
                  .role = "value",
                  .needs = earlier->parts[0].statistics,
                  .dependence = family->is_conjugate() ? Dependence::linear : Dependence::general};
  const auto make = [earlier](Binding& compiled, FactorId factor) -> std::unique_ptr<Factor> {
    const VarId child = compiled.child(factor);
    if (!compiled[child].is_latent())
      throw ModelError(compiled.cite(child) + " has the prior of another fit, so it cannot be observed");
    return std::make_unique<EarlierPosteriorFactor>(compiled, child, earlier);
  };
  bool is_first = true;  // A chain has several.
  for (FactorDeclaration& factor : graph.factors) {
    if (factor.child() != id) continue;
    factor = {.ports = {port}, .make = EmptyFactor::make};
    if (std::exchange(is_first, false)) factor.make = make;
  }

  std::vector<Expr> hashed;
  for (const auto& [key, columns] : prior)
    hashed.emplace_back(Syntax{.kind = Syntax::call, .operands = {columns}, .name = key});
  declared.arguments = hash_of(hashed);
  declared.given.clear();
  declared.has_earlier_posterior = true;
  declared.has_precise_prior = earlier->has_remainders;
}

}  // namespace detail

Var Var::set_prior(const Posterior& posterior) const {
  detail::replace_prior(*this, detail::prior_from(*this, posterior));
  return *this;
}

}  // namespace vmp
