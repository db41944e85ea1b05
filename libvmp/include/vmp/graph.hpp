#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "vmp/array.hpp"
#include "vmp/error.hpp"
#include "vmp/outline.hpp"
#include "vmp/plate.hpp"

namespace vmp {

namespace detail {
struct Declarations;
}  // namespace detail

class Expr;
class Posterior;

/// The source line of a declaration, for error messages. As a default argument it is the caller's line.
struct Location {
  explicit Location(std::string in_file = __builtin_FILE(), int on_line = __builtin_LINE())
      : file(std::move(in_file)), line(on_line) {}

  std::string file;
  int line;
};

/// A random variable, with one element for each combination of its plates. Made by a node, such as `gamma`.
class Var {
 public:
  Var(std::shared_ptr<detail::Declarations> graph, int id) : graph_(std::move(graph)), id_(id) {}

  const std::string& name() const;
  const Plates& plates() const;
  /// The observed values; null if the variable is not observed.
  std::shared_ptr<const Array> values() const;

  /// Fixes the variable to `values`: one axis per plate, then the axes of one value. An entry that is
  /// `vmp::missing` is summed out, or inferred if it is a state that has children. Fits that exist already
  /// keep the values they were made with.
  Var observe(Array values) const;
  /// Says that each value of a Normal variable lies between two bounds, which may be infinite or equal. The
  /// values are then inferred.
  Var observe_between(Array lower, Array upper) const;

  /// Replaces the prior that it was declared with by a posterior from another fit, of the same family and
  /// sizes. Its parents then no longer bear on it. The graph keeps nothing else of that fit.
  Var set_prior(const Posterior& posterior) const;

  /// This variable at the state that `selector` picks. A node with that as a parameter is a mixture.
  Expr operator[](const Var& selector) const;
  /// This variable at the positions that data, or a formula of states, give.
  Expr operator[](const Expr& positions) const;

  bool operator==(const Var&) const = default;

  int detail_id() const { return id_; }
  const std::shared_ptr<detail::Declarations>& detail_graph() const { return graph_; }

 private:
  std::shared_ptr<detail::Declarations> graph_;
  int id_;
};

/// A model under construction. Copies refer to the same model.
class Graph {
 public:
  Graph();

  /// A named axis of `size` elements.
  Plate plate(const std::string& name, Index size);

  /// Sequences laid end to end. Chains run along this plate and restart with each sequence.
  Plate sequences(const std::string& name, const std::vector<Index>& lengths);

  /// The same with one sequence for each element of `each`, so that a step knows its element.
  Plate sequences(const std::string& name, const Plate& each, const std::vector<Index>& lengths);

  /// Ragged rows, each of which knows its element of other plates. A variable on this plate may have
  /// parents on those, and on whatever they are linked to in turn.
  Plate rows(const std::string& name, const std::vector<Link>& links);

  /// A plate that is divided among processes, of which this one has `size` elements. `positions` gives their
  /// places in the whole plate; by default they follow those of the lower ranks. A variable that lies on the
  /// plate, or on rows linked to it, is stored only by the process that has those elements. See
  /// <vmp/shards.hpp>.
  Plate shard(const std::string& name, Index size, std::shared_ptr<Peers> peers,
              std::vector<Index> positions = {});

  /// Gives some variables with states, or some Markov chains, one posterior over their joint states. With
  /// `along`, their elements along that plate are joined too. Each is still read by its own name.
  void joint(const std::vector<Var>& variables, const std::optional<Plate>& along = {});

  /// The variable declared as `name`.
  Var operator[](const std::string& name) const;

  /// The variables and their parents, as a list.
  Outline outline() const;

  /// The factor graph in Graphviz's language.
  std::string dot() const;

  /// The derived order of updates in one sweep, as text.
  std::string schedule() const;

  const std::shared_ptr<detail::Declarations>& detail() const { return declarations_; }

 private:
  std::shared_ptr<detail::Declarations> declarations_;
};

}  // namespace vmp
