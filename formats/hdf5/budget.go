package hdf5

import "github.com/sirenflow/sirenflow/pipeline"

const (
	// Chunks up to this size, the largest that h5py picks, count as a stage's working memory.
	unreservedChunkBytes = 1 << 20
	// Larger chunks than this are always decoded on disk.
	maxDecodedBytes = 8 << 20
	// maxSpareBytes bounds the chunks of all workers but the first, to leave the budget to later stages.
	maxSpareBytes = 48 << 20
)

// budget decides which scans spill, and how many workers may each hold a chunk of all the others.
func budget(env *pipeline.Env, scans []*scan) (workers int, release func()) {
	var releases []func()
	reserve := func(bytes int64) bool {
		release, err := env.Reserve(bytes)
		if err == nil {
			releases = append(releases, release)
		}
		return err == nil
	}
	workers = env.Workers
	var perWorker int64
	for _, s := range scans {
		// A chunk passes back and forth between two buffers.
		size := int64(s.first.dataset.decodedBytes())
		if s.spills = size > maxDecodedBytes || size > unreservedChunkBytes && !reserve(2*size); s.spills {
			workers = 1
		}
		perWorker += 2 * size
	}
	if perWorker > unreservedChunkBytes {
		workers = min(workers, 1+int(maxSpareBytes/perWorker))
		for workers > 1 && !reserve(int64(workers-1)*perWorker) {
			workers /= 2
		}
	}
	return workers, func() {
		for _, release := range releases {
			release()
		}
	}
}
