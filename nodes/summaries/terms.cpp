#include "summaries/terms.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "vmp/plugin/joint.hpp"
#include "vmp/plugin/normal_form.hpp"
#include "vmp/plugin/scoring.hpp"

namespace vmp::detail::summaries {
namespace {

/// The links that lead from one plate to another, the most direct first; none from a plate to itself.
std::optional<std::vector<Indices>> links_between(const Plate& from, const Plate& to) {
  if (from == to) return std::vector<Indices>();
  for (const Link& link : from.links())
    if (link.plate == to) return std::vector{link.index};
  for (const Link& link : from.links()) {
    auto rest = links_between(link.plate, to);
    if (!rest) continue;
    rest->insert(rest->begin(), link.index);
    return rest;
  }
  return {};
}

void add_free_plates(const Expr& formula, Plates bound, Plates& found) {
  const Syntax& syntax = formula.syntax();
  const bool repeats = syntax.kind == Syntax::sum || syntax.kind == Syntax::product;
  for (const Plate& plate : syntax.var ? syntax.var->plates() : syntax.plates.value_or(Plates()))
    if (!repeats && !reaches(bound, plate)) found = with(found, plate);
  if (repeats) bound.push_back(syntax.plates->front());
  if (syntax.kind == Syntax::select) bound = with(bound, states_plate(*syntax.var));
  for (const Expr& operand : syntax.operands) add_free_plates(operand, bound, found);
}

/// Whether only its normal form says which elements it reads: it has an index, a shift, a vector's entries
/// or a member of a joint variable.
bool needs_normal_form(const Expr& formula, const Plates& plates) {
  const Syntax& syntax = formula.syntax();
  if (syntax.kind == Syntax::index || syntax.kind == Syntax::shift || (syntax.var && is_member(*syntax.var)))
    return true;
  const Variable* variable = syntax.var ? named_variable(*syntax.var) : nullptr;
  if (variable &&
      (syntax.kind == Syntax::select ? variable->values && !variable->family->is_discrete()
                                     : !variable->family->value_shape().empty() && variable->states &&
                                           reaches(plates, *variable->states)))
    return true;
  const Plates inside = syntax.kind == Syntax::dot   ? Plates()
                        : syntax.kind == Syntax::sum ? with(plates, syntax.plates->front())
                                                     : plates;
  return std::ranges::any_of(syntax.operands,
                             [&](const Expr& each) { return needs_normal_form(each, inside); });
}

}  // namespace

Plates natural_plates(const Expr& formula) {
  Plates found, kept;
  needs_normal_form(formula, {}) ? void(found = plates_of(normal_form(formula, {})))
                                 : add_free_plates(formula, {}, found);
  std::ranges::copy_if(found, std::back_inserter(kept),
                       [&](const Plate& plate) { return !reaches(without(found, plate), plate); });
  return kept;
}

class TermWriter {
 public:
  TermWriter(Terms& terms, const Expr& formula, const PosteriorOf& posterior_of)
      : terms_(terms), formula_(formula), posterior_of_(posterior_of), plates_(terms.plates_) {}

  /// `entry` is that of a vector inside a dot product.
  Term write(const Expr& formula, std::optional<Index> entry = {}) {
    const Syntax& syntax = formula.syntax();
    switch (syntax.kind) {
      case Syntax::constant:
        return leaf(constant(syntax, entry.has_value()), entry);
      case Syntax::variable:
        return leaf(variable(*syntax.var), entry);
      case Syntax::add:
        return of_operands(Term::add, syntax, entry);
      case Syntax::multiply:
        return of_operands(Term::multiply, syntax, entry);
      case Syntax::power:
        return of_operands(Term::power, syntax, entry);
      case Syntax::index:
        return indexed(syntax, entry);
      case Syntax::cases:
        return cases(syntax, entry);
      case Syntax::sum:
        return along(syntax.plates->front(), Term::add, syntax.operands[0], entry);
      case Syntax::product:
        return along(syntax.plates->front(), Term::multiply, syntax.operands[0], entry);
      case Syntax::dot:
        return dot_product(syntax);
      case Syntax::call:
        return call(syntax, entry);
      default:
        break;
    }
    if (!syntax.var) return selection(syntax, flatten(syntax.operands[1], Syntax::joint), 0, entry);
    const std::optional<Plate> states = states_plate(*syntax.var);
    if (!states) refuse(fmt::format("'{}' has no states, so it cannot select", syntax.var->name()));
    Term selection = along(*states, Term::select, syntax.operands[0], entry);
    selection.operands.push_back(leaf(variable(*syntax.var), {}));
    return selection;
  }

 private:
  [[noreturn]] void refuse(const std::string& cause) const {
    throw ModelError(fmt::format("the formula '{}': {}", text(formula_), cause));
  }

  Term of_operands(Term::Kind kind, const Syntax& syntax, std::optional<Index> entry) {
    Term term{kind};
    for (const Expr& operand : syntax.operands) term.operands.push_back(write(operand, entry));
    return term;
  }

  Term cases(const Syntax& syntax, std::optional<Index> entry) {
    const Expr &off = syntax.operands[0], &on = syntax.operands[1], &selector = syntax.operands[2];
    if (selector.syntax().kind == Syntax::product) return write(off * (1 - selector) + on * selector, entry);
    return {Term::select, {write(off, entry), write(on, entry), write(selector)}};
  }

  /// By each of the selectors in turn, when those before them have come to the joint state `state`.
  Term selection(const Syntax& syntax, std::span<const Expr> selectors, Index state,
                 std::optional<Index> entry) {
    if (selectors.empty()) {
      plates_.push_back(syntax.plates->front());
      steps_.push_back(state);
      Term choice = write(syntax.operands[0], entry);
      steps_.pop_back();
      plates_.pop_back();
      return choice;
    }
    const Variable* selector = leaf_variable(selectors.front());
    if (!selector) refuse("a product of switches is among several of its selectors");
    Term term{Term::select};
    for (Index own = 0; own < selector->states->size(); ++own)
      term.operands.push_back(
          selection(syntax, selectors.subspan(1), state * selector->states->size() + own, entry));
    term.operands.push_back(write(selectors.front()));
    return term;
  }

  Term indexed(const Syntax& syntax, std::optional<Index> entry) {
    const Term positions = write(syntax.operands[1]);
    indices_.emplace_back(
        syntax.plates->front(),
        std::make_shared<const Lookup>(
            Lookup{positions.source->mean, terms_.locators_[positions.locator], positions.offset}));
    const Expr& x = syntax.operands[0];
    Term term = reaches(plates_of(x), syntax.plates->front())
                    ? write(x, entry)
                    : leaf(variable(*x.syntax().var), {}, syntax.plates->front());
    indices_.pop_back();
    return term;
  }

  Term along(const Plate& plate, Term::Kind kind, const Expr& operand, std::optional<Index> entry) {
    Term term{kind};
    plates_.push_back(plate);
    for (steps_.push_back(0); steps_.back() < plate.size(); ++steps_.back())
      term.operands.push_back(write(operand, entry));
    steps_.pop_back();
    plates_.pop_back();
    return term;
  }

  Term call(const Syntax& syntax, std::optional<Index> entry) {
    if (!syntax.value) refuse(fmt::format("'{}' is not a function of single numbers", syntax.name));
    Term term{.kind = Term::call, .function = syntax.value};
    for (const Expr& operand : syntax.operands) term.operands.push_back(write(operand, entry));
    return term;
  }

  Index vector_width(const Expr& formula) {
    const Syntax& syntax = formula.syntax();
    if (syntax.kind == Syntax::variable) return variable(*syntax.var).width;
    if (syntax.kind == Syntax::constant)
      return syntax.values->shape().empty() ? 1 : syntax.values->shape().back();
    Index width = 1;
    if (syntax.kind != Syntax::dot)
      for (const Expr& operand : syntax.operands) width = std::max(width, vector_width(operand));
    return width;
  }

  Term dot_product(const Syntax& syntax) {
    const Index left = vector_width(syntax.operands[0]), right = vector_width(syntax.operands[1]);
    if (left != right && std::min(left, right) != 1)
      refuse(fmt::format("it has a dot product of {} with {} numbers", left, right));
    Term term{Term::dot};
    const Index outer = std::exchange(width_, std::max(left, right));
    for (Index entry = 0; entry < width_; ++entry)
      for (const Expr& side : syntax.operands) term.operands.push_back(write(side, entry));
    width_ = outer;
    return term;
  }

  const Source& variable(const Var& variable) {
    const Source*& source = variables_[variable.name()];
    if (source) return *source;
    if (const std::optional<Posterior> posterior = posterior_of_(variable))
      return *(source = &terms_.sources_.emplace_back(variable, *posterior));
    const auto values = variable.values();
    const Index width = values->size() / std::max<Index>(count(variable.plates()), 1);
    return *(source = &terms_.sources_.emplace_back(variable.plates(), values, width));
  }

  /// Unless its plates are named, its axes are the last of those that it stands in.
  const Source& constant(const Syntax& syntax, bool is_vector) {
    Shape shape = syntax.values->shape();
    const Index width = is_vector && !shape.empty() ? shape.back() : 1;
    if (is_vector && !shape.empty()) shape.pop_back();
    const Plates on = syntax.plates.value_or(
        Plates(plates_.end() - std::min(std::ssize(shape), std::ssize(plates_)), plates_.end()));
    if (sizes(on) != shape) {
      refuse(fmt::format("a constant of shape {} does not fit the plates {}. Name its plates with data()",
                         shape_text(syntax.values->shape()), plates_text(on)));
    }
    const Source*& source = constants_[syntax.values.get()];
    if (!source || source->plates != on || source->width != width)
      source = &terms_.sources_.emplace_back(on, syntax.values, width);
    return *source;
  }

  /// Which of `plates_` gives the coordinate on `plate`: itself, the innermost first, or one linked to it.
  Route route_to(const Plate& plate, Index stride) const {
    for (auto index = indices_.rbegin(); index != indices_.rend(); ++index)
      if (index->first == plate) return {0, plate, {}, stride, index->second};
    for (std::size_t axis = plates_.size(); axis-- > 0;)
      if (plates_[axis] == plate) return {axis, plate, {}, stride};
    for (std::size_t axis = 0; axis < plates_.size(); ++axis)
      if (auto links = links_between(plates_[axis], plate)) return {axis, plate, std::move(*links), stride};
    refuse(fmt::format("it varies over plate '{}', which is not among {} or linked to them", plate.name(),
                       plates_text(terms_.plates_)));
  }

  /// `entries` is the plate of a vector's entries, if an index runs along it.
  Term leaf(const Source& source, std::optional<Index> entry, const std::optional<Plate>& entries = {}) {
    if (source.width != 1 && !entries && (!entry || source.width != width_)) {
      refuse(fmt::format("'{}' has {} numbers for each element, where {}",
                         source.name.empty() ? "data" : source.name, source.width,
                         entry ? fmt::format("{} are needed", width_) : "one is needed. Use dot()"));
    }
    Term term{.kind = Term::leaf, .source = &source, .offset = source.width > 1 ? entry.value_or(0) : 0};
    std::vector<Route> locator;
    if (entries) locator.push_back(route_to(*entries, 1));
    Index stride = source.width;
    for (std::size_t axis = source.plates.size(); axis-- > 0; stride *= source.plates[axis].size()) {
      Route route = route_to(source.plates[axis], stride);
      if (route.lookup || route.axis < terms_.plates_.size()) {
        locator.push_back(std::move(route));
        continue;
      }
      Index step = steps_[route.axis - terms_.plates_.size()];
      for (const Indices& link : route.links) step = link[step];
      term.offset += step * stride;
      if (!source.is_path || axis + 1 < source.plates.size()) term.site += step * stride;
    }
    auto& locators = terms_.locators_;
    term.locator = static_cast<int>(std::ranges::find(locators, locator) - locators.begin());
    if (term.locator == std::ssize(locators)) locators.push_back(std::move(locator));
    return term;
  }

  Terms& terms_;
  const Expr& formula_;
  const PosteriorOf& posterior_of_;
  Plates plates_;             ///< Those of the result, and then those being written out.
  std::vector<Index> steps_;  ///< Along each of the latter.
  Index width_ = 1;           ///< Of the dot product being written out.
  std::map<std::string, const Source*> variables_;
  std::map<const Array*, const Source*> constants_;
  std::vector<std::pair<Plate, std::shared_ptr<const Lookup>>>
      indices_;  ///< Those around, the innermost last.
};

Terms::Terms(const Expr& formula, Plates plates, const PosteriorOf& posterior_of)
    : plates_(std::move(plates)), size_(shape_size(sizes(plates_))) {
  locators_.emplace_back();  // So that there is always one to tell the number of elements.
  root_ = TermWriter(*this, formula, posterior_of)
              .write(needs_normal_form(formula, plates_) ? normal_form(formula, plates_) : formula);
  judge_independence(root_);
}

std::map<std::string, Array> Terms::draw(Random& random) const {
  std::map<std::string, Array> drawn;
  for (const Source& source : sources_)
    if (source.posterior) drawn[source.name] = draw_from(*source.posterior, random);
  return drawn;
}

Positions Terms::locate(std::span<const Index> elements) const {
  std::vector<std::vector<Index>> coordinates(plates_.size());
  if (!plates_.empty()) coordinates[0].assign(elements.begin(), elements.end());
  for (std::size_t axis = plates_.size(); axis-- > 1;) {
    const Index size = plates_[axis].size();
    coordinates[axis].resize(elements.size());
    for (std::size_t i = 0; i < elements.size(); ++i) {
      coordinates[axis][i] = coordinates[0][i] % size;
      coordinates[0][i] /= size;
    }
  }
  const std::function<std::vector<Index>(const std::vector<Route>&)> follow =
      [&](const std::vector<Route>& routes) {
        std::vector<Index> sums(elements.size());
        for (const Route& route : routes) {
          std::vector<Index> reached = route.lookup ? follow(route.lookup->routes) : coordinates[route.axis];
          // A position that reads nothing has no weight, so any serves.
          for (Index& coordinate : route.lookup ? std::span(reached) : std::span<Index>())
            coordinate = static_cast<Index>(
                std::max((*route.lookup->positions)[route.lookup->offset + coordinate], 0.0));
          for (const Indices& link : route.links)
            for (Index& coordinate : reached) coordinate = link[coordinate];
          for (std::size_t i = 0; i < reached.size(); ++i) sums[i] += reached[i] * route.stride;
        }
        return sums;
      };
  Positions positions;
  std::ranges::transform(locators_, std::back_inserter(positions), follow);
  return positions;
}

Positions Terms::locate(Index first, Index count) const {
  std::vector<Index> elements(count);
  std::iota(elements.begin(), elements.end(), first);
  return locate(elements);
}

}  // namespace vmp::detail::summaries
