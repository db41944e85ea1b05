#include "vmp/detail/parallel.hpp"

#include <tbb/info.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <array>
#include <exception>
#include <memory>
#include <thread>
#include <utility>

#include "vmp/error.hpp"
#include "vmp/plugin/interruption.hpp"

namespace vmp {
namespace {

constexpr Index most_blocks = 32;

/// A power of two, so that the blocks divide evenly among the usual numbers of threads.
Index count_blocks(Index size, Index grain) {
  Index blocks = 1;
  while (blocks < most_blocks && size / (2 * blocks) >= std::max<Index>(grain, 1)) blocks *= 2;
  return blocks;
}

#ifdef VMP_PLAIN_THREADS
// For ThreadSanitizer, which cannot see the hand-offs inside oneTBB. Here alternate blocks always run on two
// threads that nothing but a start and a join orders, so a race between them is found whatever the timing.
thread_local bool is_alone = false;

template <class Body>
void run_blocks(Index blocks, const Body& body) {
  const Index threads = is_alone ? 1 : 2;
  std::array<std::exception_ptr, 2> errors;
  const auto run = [&](Index first) {
    try {
      for (Index block = first; block < blocks; block += threads) body(block);
    } catch (...) {
      errors[first] = std::current_exception();
    }
  };
  std::thread other = is_alone ? std::thread() : std::thread(run, 1);
  run(0);
  if (other.joinable()) other.join();
  for (const std::exception_ptr& error : errors)
    if (error) std::rethrow_exception(error);
}

void run_on(int threads, const std::function<void()>& work) {
  const struct Restore {
    bool earlier;
    ~Restore() { is_alone = earlier; }
  } restore{std::exchange(is_alone, threads == 1)};
  work();
}
#else
template <class Body>
void run_blocks(Index blocks, const Body& body) {
  if (tbb::this_task_arena::max_concurrency() == 1) {
    for (Index block = 0; block < blocks; ++block) body(block);
  } else {
    // Blocks are stolen singly, since cores that are shared with other work differ in speed.
    tbb::parallel_for(Index{0}, blocks, body, tbb::simple_partitioner());
  }
}

void run_on(int threads, const std::function<void()>& work) {
  tbb::task_arena(std::min(threads, tbb::info::default_concurrency())).execute(work);
}
#endif

}  // namespace

void plugin::with_threads(int threads, const std::function<void()>& work) {
  if (threads < 0) throw InputError("threads is " + std::to_string(threads) + "; it must be 0 or more");
  if (threads == 0) return work();
  run_on(threads, work);
}

void plugin::for_blocks(Index size, Index grain, const std::function<void(Index, Index)>& body) {
  const Index blocks = count_blocks(size, grain);
  if (blocks == 1) return body(0, size);
  run_blocks(blocks, [&](Index block) {
    allow_interruption();
    body(size * block / blocks, size * (block + 1) / blocks);
  });
}

void plugin::sum_blocks(Index size, Index grain, std::span<double> total,
                        const std::function<void(Index, Index, double*)>& body) {
  const Index blocks = count_blocks(size, grain);
  const Index width = std::ssize(total);
  // Copies start on cache lines, so that threads never share one.
  const Index stride = (width / cache_line_doubles + 1) * cache_line_doubles;
  const Index room = blocks * stride + cache_line_doubles;
  std::array<double, 512> few;  // Most sums are small, and an allocation would show beside them.
  const std::unique_ptr<double[]> many(room > std::ssize(few) ? new double[room] : nullptr);
  double* partial = on_cache_line(many ? many.get() : few.data());
  const auto run = [&](Index block) {
    if (blocks > 1) allow_interruption();
    std::fill_n(partial + block * stride, width, 0.0);
    body(size * block / blocks, size * (block + 1) / blocks, partial + block * stride);
  };
  if (blocks == 1) {
    run(0);
  } else {
    run_blocks(blocks, run);
  }
  for (Index block = 0; block < blocks; ++block)
    for (Index i = 0; i < width; ++i) total[i] += partial[block * stride + i];
}

void plugin::sum_each(std::span<double> sums, Index grain,
                      const std::function<void(Index, Index, double*)>& body) {
  for_blocks(std::ssize(sums), grain, [&](Index begin, Index end) { body(begin, end, sums.data()); });
}

}  // namespace vmp
