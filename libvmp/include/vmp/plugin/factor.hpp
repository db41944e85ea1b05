// Likelihoods that pool and cache for themselves, and what they can see of a graph and its posterior.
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
  std::optional<Plate> states{};  ///< The plate that a value indexes or runs along.
  std::shared_ptr<const Array> values{};
  std::shared_ptr<const Function> function{};
  std::vector<Port> inputs{};  ///< Of a function.

  // These are known once the graph is compiled.
  std::vector<Part> parts{};
  std::vector<FactorId> factors{};             ///< All that read it, directly or through functions.
  std::optional<Plate> loop{};                 ///< The plate along which it is updated one step at a time.
  Dependence dependence = Dependence::linear;  ///< The least simple way in which any energy depends on it.
  bool coupled = false;                        ///< Whether it is itself inside a sum or product over `loop`.

  bool is_latent() const { return !values && !function; }
  Index steps() const { return loop ? loop->size() : 1; }
  Values value_rows() const { return {values->data(), count(plates), shape_size(family->value_shape())}; }
};

/// A compiled graph, to read. Variables are numbered from 0, with random parents before their children.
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

/// Which factors to hear from; all if it is empty.
using FactorFilter = std::function<bool(FactorId)>;
FactorFilter only(FactorId chosen);
FactorFilter all_but(FactorId left_out);

using Stamp = std::uint64_t;

/// The present posterior, to read. A reference into it lasts until that variable next changes.
class Beliefs {
 public:
  virtual ~Beliefs() = default;

  virtual const Structure& graph() const = 0;
  virtual const Belief& operator[](VarId variable) = 0;
  /// Changes whenever `slice` of the variable does, so that a cache can tell that it is stale.
  virtual Stamp stamp(VarId variable, const Slice& slice = {}) = 0;
  /// By part, the sum of the messages to a variable. Only the rows in `slice` are valid.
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

/// Lets a node report on a finished fit: calls `read` with its posterior and the number of `variable`.
void inspect(const Fit& fit, const Var& variable, const std::function<void(Beliefs&, VarId)>& read);

/// A sparse matrix with a row per element of a discrete variable (in one step of its loop), and a column per
/// channel of the data, such as a unit. It is stored as runs of entries, several of which may share a row.
struct Residuals {
  Index columns = 0;
  std::vector<std::int32_t> row_of_run{};
  std::vector<Index> run_starts{0};
  std::vector<std::int32_t> column_of_entry{};  ///< Empty if every run has every column, in order.
  std::vector<float> values{};
  /// Each column's channel, numbered over all shards, in rising order. Columns past its end are padding.
  /// If it is empty, each column is the channel of its own number.
  std::vector<Index> channel_of_column{};
};

/// What a likelihood tells a search. A search derives what is left out here from the messages.
class Emission {
 public:
  virtual ~Emission() = default;

  /// A row per element of the child: by how much it exceeds what is expected. NaN where it is missing.
  virtual Table misfit(Beliefs& /*beliefs*/) const { return {}; }
  /// The same pooled for a search of `states`, in standard deviations, where that is quicker.
  virtual std::optional<Residuals> residuals(Beliefs& /*beliefs*/, VarId /*states*/) const { return {}; }
  /// Adds its message to `step` of `states`, but with the variables that belong to single observations
  /// integrated out, since fitted ones would stand in for the structure that is sought. False if it cannot.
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
  /// Its expectation under q. It may leave out terms that do not involve `slice`.
  virtual double energy(Beliefs& beliefs, const Slice& slice) const = 0;
  /// Adds the gradient of the energy in the moments of the variable at `port` to `message`, which has a
  /// table for each part. Rows outside `slice` are never read, and may be left wrong.
  virtual void send(Beliefs& beliefs, int port, const Slice& slice, std::vector<Table>& message) const = 0;
  /// The size of the terms that cancel in the energy, which sets its rounding error.
  virtual double magnitude(Beliefs& /*beliefs*/) const { return 0; }
  /// Draws the child given point-mass parents. If it returns false, the child's family draws from `send`.
  virtual bool draw(Beliefs& /*beliefs*/, Random& /*random*/, double* /*values*/) const { return false; }
};

}  // namespace vmp::plugin
