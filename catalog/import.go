package catalog

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/workdir"
	"github.com/sirenflow/sirenflow/pipeline"
)

// ImportOptions are the settings of [Catalog.Import]. None changes the bytes of the output.
type ImportOptions struct {
	// Resources bound the work. Spills go beside the output, and Progress hears
	// of the steps "reading" and "writing", in rows.
	Resources pipeline.Options
	// Force replaces even a file that is not an earlier import.
	Force bool
	// Info and Warn, if set, receive lines for the user.
	Info, Warn func(string)

	checkpointRows int64 // for tests; 0 goes by the size of the catalogue
}

// ImportReport says what became of the rows of the inputs.
type ImportReport struct {
	Read int64 `json:"read"`
	Kept int64 `json:"kept"`
	// Dropped counts the other rows, by reason.
	Dropped map[string]int64 `json:"dropped"`
	// Blanked counts the impossible magnitudes that were made missing, in rows
	// that were kept for another band.
	Blanked int64 `json:"blanked,omitempty"`
	// FirstDropped gives the file and place of the first row, for the reasons that are faults.
	FirstDropped map[string]string `json:"-"`
	// Bytes is the size of the output.
	Bytes int64 `json:"-"`
}

// Import converts the catalogue, with every band that its layout offers, into
// one Parquet file sorted by HEALPix index, which [Open] reads with no layout.
// It replaces an earlier import, and never an input.
//
// The file appears whole or not at all. Until then the work is kept in a hidden
// folder beside it: after an interruption or a failure of the disk, the same
// call goes on from there, and gives the same bytes. A second call for the same
// path waits for the first.
func (c *Catalog) Import(ctx context.Context, path string, options ImportOptions) (ImportReport, error) {
	m, err := c.newImporter(path, options)
	if err != nil {
		return ImportReport{}, err
	}
	m.dir = filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".import")
	m.scratch = filepath.Join(m.dir, "buckets")
	defer removeIfEmpty(append([]string{m.dir}, missingFolders(filepath.Dir(path))...))
	unlock, err := disk.Lock(ctx, m.dir, func() { m.info("waiting for another import to %s", path) })
	if err == nil {
		defer unlock()
		err = m.run(ctx)
	}
	if _, ok := errors.AsType[*disk.WriteError](err); ok {
		err = disk.Failure(path, err) // the user knows no other name
	}
	if err != nil {
		return ImportReport{}, err
	}
	return m.report(), nil
}

func (c *Catalog) newImporter(path string, options ImportOptions) (*importer, error) {
	if c.layout.Kind == Samples {
		return nil, errors.New("a catalogue of samples needs no import; name it in the analysis file, whose first run gathers and sorts it")
	}
	all, err := c.allBands()
	if err != nil {
		return nil, err
	}
	m := &importer{catalog: all, path: path, ImportOptions: options}
	return m, m.checkTarget()
}

func (m *importer) report() ImportReport {
	report := m.state.Counts
	report.FirstDropped, report.Bytes = m.state.FirstDropped, m.state.Bytes
	return report
}

// missingFolders lists dir and its parents, as far as they do not exist.
func missingFolders(dir string) (missing []string) {
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, dir)
	}
	return missing
}

func removeIfEmpty(dirs []string) {
	for _, dir := range dirs {
		_ = syscall.Rmdir(dir) // unlike os.Remove, it spares a file of that name
	}
}

// An importer is one call of Import.
type importer struct {
	ImportOptions
	catalog   *Catalog
	path, dir string
	scratch   string // for the buckets and spills

	metadata map[string]string // all but the counts
	work     *workdir.Dir
	state    importState
	saved    bool // the journal holds finished work
}

func (m *importer) info(format string, args ...any) {
	if m.Info != nil {
		m.Info(fmt.Sprintf(format, args...))
	}
}

func (m *importer) warn(line string) {
	if m.Warn != nil {
		m.Warn(line)
	}
}

func (m *importer) progress(step string, done, total int64) {
	if m.Resources.Progress != nil {
		m.Resources.Progress(step, done, max(done, total))
	}
}

func (m *importer) introduce() {
	if recipe := m.catalog.Recipe(); recipe != "" {
		m.info("recipe: %s", recipe)
	}
	for _, caution := range m.catalog.Cautions() {
		m.warn(caution)
	}
}

// run holds the lock.
func (m *importer) run(ctx context.Context) error {
	// The wait may have been long.
	if err := m.checkTarget(); err != nil {
		return err
	}
	m.introduce()
	key, err := m.describe(ctx)
	if err != nil {
		return err
	}
	if m.work, m.saved, err = workdir.Open(m.dir, key, &m.state); err != nil {
		return err
	}
	if m.saved {
		m.info("resuming an interrupted import, with %d rows read and %d written", m.state.Counts.Read, m.state.Written.Rows)
	}
	err = m.convert(ctx)
	if errors.Is(err, workdir.ErrLost) {
		m.warn("the interrupted import left damaged files; starting again")
		m.state, m.saved = importState{}, false
		if err = m.work.Reset(); err == nil {
			err = m.convert(ctx)
		}
	}
	if err != nil && m.saved && (m.state.AllRead || ctx.Err() != nil || isPassing(err)) {
		m.info("the finished work is kept in %s; the same import will go on from there", m.dir)
		return err
	}
	if removeErr := m.work.Remove(); removeErr != nil {
		m.warn(removeErr.Error())
	}
	return err
}

// isPassing tells a failure of the machine from a fault of the input, after which no work is of use.
func isPassing(err error) bool {
	_, ofDisk := errors.AsType[*disk.WriteError](err)
	_, ofSystem := errors.AsType[syscall.Errno](err)
	_, ofSpace := errors.AsType[noRoomError](err)
	return ofDisk || ofSystem || ofSpace || errors.Is(err, pipeline.ErrBudget)
}
