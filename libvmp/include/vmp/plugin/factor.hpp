// Fused factors: likelihoods that work on whole variables, and so can pool data and cache sums for
// themselves. Also the read-only views of a graph and its posterior that every plug-in gets.
#pragma once

#include <any>

#include "vmp/plugin/formula.hpp"

namespace vmp {
class Fit;
}

namespace vmp::plugin {

class Emission;
using FactorId = int;

/// A random variable, a constant or a function.
struct Variable {
  std::string name;
  Plates plates;
  FamilyPtr family{};             ///< Null for a function.
  std::optional<Plate> states{};  ///< The plate of a discrete value's states, or a vector's entries.
  std::shared_ptr<const Array> values{};
  std::shared_ptr<const Function> function{};
  std::vector<Port> inputs{};  ///< A function's inputs.

  // These are known once the graph is compiled.
  std::vector<Part> parts{};
  std::vector<FactorId> factors{};             ///< Those that read it, directly or through functions.
  std::optional<Plate> loop{};                 ///< The plate along which it is updated one step at a time.
  Dependence dependence = Dependence::linear;  ///< The most general that any of its factors declares.
  bool coupled = false;                        ///< Whether it is itself inside a sum or product over `loop`.

  bool is_latent() const { return !values && !function; }
  /// The number of steps of its loop; 1 if it has none.
  Index steps() const { return loop ? loop->size() : 1; }
  /// The observed values, by element. `values` must not be null.
  Values value_rows() const { return {values->data(), count(plates), shape_size(family->value_shape())}; }
};

/// A read-only view of a compiled graph. Variables are numbered from 0, with random parents before their
/// children.
class Structure {
 public:
  virtual ~Structure() = default;

  virtual VarId size() const = 0;
  virtual const Variable& operator[](VarId variable) const = 0;
  virtual const std::vector<Port>& ports(FactorId factor) const = 0;  ///< The child first.
  virtual const Emission& emission(FactorId factor) const = 0;
  virtual const Density* density(FactorId factor) const = 0;  ///< Null for a mixture or a fused factor.
  virtual std::string cite(VarId variable) const = 0;         ///< "'rate' (model.cpp:12)".

  VarId child(FactorId factor) const { return ports(factor).front().variable; }
  /// The factors of which `variable` is the child.
  std::vector<FactorId> priors(VarId variable) const;
  /// The latent variables that `variable` is computed from; itself if it is latent.
  std::vector<VarId> latent_sources(VarId variable) const;
};

/// Chooses the factors whose messages or energies count. An empty filter chooses all.
using FactorFilter = std::function<bool(FactorId)>;
FactorFilter only(FactorId chosen);
FactorFilter all_but(FactorId left_out);

/// A version number of a posterior: see `Beliefs::stamp`.
using Stamp = std::uint64_t;

/// A read-only view of the present posterior. A reference into it is valid until that variable next changes.
class Beliefs {
 public:
  virtual ~Beliefs() = default;

  virtual const Structure& graph() const = 0;
  virtual const Belief& operator[](VarId variable) = 0;
  /// Changes whenever `slice` of the variable does, so that a cache can tell that it is stale.
  virtual Stamp stamp(VarId variable, const Slice& slice = {}) = 0;
  /// The sum of the messages to a variable, as a table for each of its `Part`s. Only the rows in `slice` are
  /// valid.
  virtual std::vector<Table> messages(VarId variable, const Slice& slice = {},
                                      const FactorFilter& filter = {}) = 0;
  /// The terms of the ELBO that involve `slice` of these variables.
  virtual double local_elbo(const std::vector<VarId>& variables, const Slice& slice = {},
                            const FactorFilter& filter = {}) = 0;
  /// Whether sweeps skip this step of a loop, as they do for a feature that is not in use.
  virtual bool is_skipped(const Slice& slice) const = 0;

  /// Working memory for `owner`, which lasts as long as the run. Check its contents against stamps.
  template <class Cache>
  Cache& cache(const void* owner) {
    std::any& slot = cache_slot(owner);
    if (!slot.has_value()) slot = std::make_shared<Cache>();
    return *std::any_cast<std::shared_ptr<Cache>&>(slot);
  }
  virtual std::any& cache_slot(const void* owner) = 0;
};

/// Lets a node report on a finished fit: calls `read` with the fit's posterior and the id of `variable`.
void inspect(const Fit& fit, const Var& variable, const std::function<void(Beliefs&, VarId)>& read);

/// What a likelihood leaves unexplained, as a sparse matrix. It has a row per element of a discrete variable
/// (in one step of its loop, so typically a time bin), and a column per channel of the data, such as a unit.
/// Run r has the `values` from `run_starts[r]` up to `run_starts[r + 1]`, all in row `row_of_run[r]`. Several
/// runs may share a row.
struct Residuals {
  Index columns = 0;
  std::vector<std::int32_t> row_of_run{};
  std::vector<Index> run_starts{0};
  std::vector<std::int32_t> column_of_entry{};  ///< Empty if every run has every column, in order.
  std::vector<float> values{};
  /// Each column's channel, numbered over all shards, in rising order. Columns past the end of this list are
  /// padding. If it is empty, column i is channel i.
  std::vector<Index> channel_of_column{};
};

/// What a likelihood tells a search about the data. Every function is optional. `states` is the discrete
/// variable that is being searched, and `step` a step of its loop: one feature.
class Emission {
 public:
  virtual ~Emission() = default;

  /// A row per element of the child: by how much it exceeds what is expected. NaN where it is missing.
  virtual Table misfit(Beliefs& /*beliefs*/) const { return {}; }
  /// The misfit pooled by element of `states` and by channel, in standard deviations. Override it if that is
  /// quicker than having the search pool `misfit`.
  virtual std::optional<Residuals> residuals(Beliefs& /*beliefs*/, VarId /*states*/) const { return {}; }
  /// Adds to `message` this factor's message to `step` of `states`, with the variables that belong to single
  /// observations (such as noise gains) integrated out. Fitted, they would absorb the very signal that is
  /// sought. Returns false if it cannot.
  virtual bool integrated_evidence(Beliefs& /*beliefs*/, VarId /*states*/, Index /*step*/,
                                   Table& /*message*/) const {
    return false;
  }
  /// The nats of likelihood that `step` of `states` explains beyond a constant effect.
  virtual std::optional<double> strength(Beliefs& /*beliefs*/, VarId /*states*/, Index /*step*/) const {
    return {};
  }
};

/// A term of the log joint density over whole variables.
class Factor : public Emission {
 public:
  /// The term's expectation under the posterior. It may leave out whatever does not involve `slice`.
  virtual double energy(Beliefs& beliefs, const Slice& slice) const = 0;
  /// Adds to `message` the gradient of the energy in the moments of the variable at `port`. It has a table
  /// for each `Part` of that variable. Rows outside `slice` are never read, and may be left wrong.
  virtual void send(Beliefs& beliefs, int port, const Slice& slice, std::vector<Table>& message) const = 0;
  /// The size of the terms that cancel in the energy, which sets its rounding error.
  virtual double magnitude(Beliefs& /*beliefs*/) const { return 0; }
  /// Draws the child given point-mass parents. If it returns false, the child's family draws from `send`.
  virtual bool draw(Beliefs& /*beliefs*/, Random& /*random*/, double* /*values*/) const { return false; }
};

}  // namespace vmp::plugin
