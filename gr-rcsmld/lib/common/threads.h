// Sharing one piece of work among threads.
#pragma once

#include <cstddef>
#include <future>
#include <system_error>
#include <vector>

namespace rcsmld {

// Calls work() on this thread and on up to threads - 1 others. Each call must take shares until none is left.
template <class Work>
void RunOnThreads(size_t threads, const Work& work) {
  std::vector<std::future<void>> others;
  try {
    while (others.size() + 1 < threads) others.push_back(std::async(std::launch::async, work));
  } catch (const std::system_error&) {
    // The threads that did start share the work.
  }
  work();
  for (auto& other : others) other.get();
}

}  // namespace rcsmld
