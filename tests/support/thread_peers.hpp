// Threads that stand in for the processes of a sharded fit.
#pragma once

#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vmp/shards.hpp>

namespace vmp::test {

class ThreadPeers final : public Peers {
 public:
  struct Meeting {
    explicit Meeting(int size) : given(size) {}

    std::mutex mutex;
    std::condition_variable changed;
    std::vector<std::span<double>> given;
    int waiting = 0;
    Index round = 0;
    bool is_abandoned = false;
  };
  struct Abandoned {};

  ThreadPeers(Meeting& meeting, int rank) : meeting_(meeting), rank_(rank) {}

  int rank() const override { return rank_; }
  int size() const override { return static_cast<int>(meeting_.given.size()); }

  void add_up(std::span<double> numbers) override {
    std::unique_lock lock(meeting_.mutex);
    meeting_.given[rank_] = numbers;
    if (const Index round = meeting_.round; ++meeting_.waiting < size() || meeting_.is_abandoned) {
      meeting_.changed.wait(lock, [&] { return meeting_.round > round || meeting_.is_abandoned; });
      if (meeting_.round == round) throw Abandoned();
      return;
    }
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      double sum = 0;
      for (const std::span<double> each : meeting_.given) sum += each[i];
      for (const std::span<double> each : meeting_.given) each[i] = sum;
    }
    meeting_.waiting = 0;
    ++meeting_.round;
    meeting_.changed.notify_all();
  }

 private:
  Meeting& meeting_;
  int rank_;
};

/// Runs `work` once for each rank, all at once. It rethrows the first error.
inline void on_ranks(int size, const std::function<void(std::shared_ptr<Peers>)>& work) {
  ThreadPeers::Meeting meeting(size);
  std::exception_ptr error;
  bool was_left_waiting = false;
  std::vector<std::thread> threads;
  threads.reserve(size);
  for (int rank = 0; rank < size; ++rank) {
    threads.emplace_back([&, rank] {
      try {
        work(std::make_shared<ThreadPeers>(meeting, rank));
      } catch (const ThreadPeers::Abandoned&) {
        const std::lock_guard lock(meeting.mutex);
        was_left_waiting = true;
      } catch (...) {
        const std::lock_guard lock(meeting.mutex);
        if (!error) error = std::current_exception();
      }
      const std::lock_guard lock(meeting.mutex);
      meeting.is_abandoned = true;
      meeting.changed.notify_all();
    });
  }
  for (std::thread& thread : threads) thread.join();
  if (error) std::rethrow_exception(error);
  if (was_left_waiting) throw std::logic_error("a rank was left waiting");
}

}  // namespace vmp::test
