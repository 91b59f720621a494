// Package workers spreads independent tasks over goroutines.
package workers

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Count is the number of workers that a setting asks for, 0 being one for each core.
func Count(setting int) int {
	if setting > 0 {
		return setting
	}
	return runtime.GOMAXPROCS(0)
}

// Each calls do once for each task, on up to count workers numbered from 0, and
// waits for all. Tasks are handed out in order, so long ones belong first.
func Each(count, tasks int, do func(worker, task int)) {
	var next atomic.Int64
	work := func(worker int) {
		for task := int(next.Add(1)) - 1; task < tasks; task = int(next.Add(1)) - 1 {
			do(worker, task)
		}
	}
	var others sync.WaitGroup
	for worker := 1; worker < min(count, tasks); worker++ {
		others.Go(func() { work(worker) })
	}
	work(0)
	others.Wait()
}
