// The one way by which plug-ins change a session.
#pragma once

#include "src/engine/sweeps/updates.hpp"

namespace vmp::detail {

/// Implements `Interface`, which is Trial or derives from it, on a session.
template <class Interface>
class Editor : public Interface {
 public:
  explicit Editor(Session& session) : session_(session) {}

  Session& session() { return session_; }

  const Structure& graph() const override { return session_.graph(); }
  const Belief& operator[](VarId id) override { return session_[id]; }
  Stamp stamp(VarId id, const Slice& slice) override { return session_.stamp(id, slice); }
  std::vector<Table> messages(VarId id, const Slice& slice, const FactorFilter& filter) override {
    return session_.messages(id, slice, filter);
  }
  double local_elbo(const std::vector<VarId>& ids, const Slice& slice, const FactorFilter& filter) override {
    return session_.local_elbo(ids, slice, filter);
  }
  bool is_skipped(const Slice& slice) const override { return session_.is_skipped(slice); }
  std::any& cache_slot(const void* owner) override { return session_.cache_slot(owner); }

  bool is_free(VarId id) const override { return session_.free[id] && graph()[id].is_latent(); }
  void set(VarId id, const Slice& slice, const std::vector<Table>& natural) override {
    if (!permits(id, slice)) return;
    check_sizes(session_, id, natural, false);
    session_.set(id, slice, natural);
  }
  void replace(VarId id, Belief belief, double entropy) override {
    if (!permits(id, {})) return;
    check_sizes(session_, id, belief.moments, true);
    session_.replace(id, std::move(belief), entropy);
  }
  void update(VarId id, const Slice& slice) override {
    if (permits(id, slice)) update_alone(session_, id, slice);
  }

 protected:
  /// Called before each change. False means that it is ignored.
  virtual bool permits(VarId id, const Slice& slice) = 0;

  Session& session_;
};

}  // namespace vmp::detail
