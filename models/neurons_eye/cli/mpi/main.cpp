// neurons-eye-mpi: the same command, with the units of a fit divided among MPI ranks.
#include <mpi.h>

#include <algorithm>
#include <csignal>

#include "neurons_eye/cli/command.hpp"
#include "vmp/shards.hpp"

namespace {

class MpiPeers final : public vmp::Peers {
 public:
  MpiPeers() {
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }

  void add_up(std::span<double> numbers) override {
    constexpr std::size_t most_at_once = 1 << 27;  // MPI counts in int.
    for (std::size_t first = 0; first < numbers.size(); first += most_at_once) {
      const auto count = static_cast<int>(std::min(most_at_once, numbers.size() - first));
      MPI_Allreduce(MPI_IN_PLACE, numbers.data() + first, count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    }
  }

 private:
  int rank_ = 0, size_ = 1;
};

}  // namespace

int main(int argc, char** argv) {
  int support = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_SERIALIZED, &support);
  std::signal(SIGXFSZ, SIG_IGN);  // As in neurons-eye.
  const int status =
      vmp::neurons_eye::detail::run_command({argv + 1, argv + argc}, std::make_shared<MpiPeers>());
  // The other ranks may be waiting for this one.
  if (status != 0) MPI_Abort(MPI_COMM_WORLD, status);
  MPI_Finalize();
}
