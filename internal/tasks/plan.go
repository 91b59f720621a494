// Package tasks keeps a plan on a shared file system: stages of independent
// tasks, each of which can be killed, or run twice at once, and leaves its
// result whole or not at all. What runs them is in package cluster.
package tasks

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
)

// The stages that sirenflow's plans are made of.
const (
	Prepare   = "prepare"   // the map, and what the prior must hold
	Read      = "read"      // a piece of the catalogue
	Region    = "region"    // a part of the sky
	Merge     = "merge"     // the regions, into an import or a prior
	Grid      = "grid"      // a slice of it
	Chains    = "chains"    // an independent run of the sampler
	Universes = "universes" // of a campaign
	Finish    = "finish"    // the results
)

// MaxShards bounds the tasks of a stage, since each reads a record of every task before it.
const MaxShards = 4096

const (
	planFormat = "sirenflow-plan"
	// planVersion covers all that a plan's folder holds.
	planVersion = 1

	planFile = "plan.json"
	// lostFile marks a plan whose finished work has proved to be damaged.
	lostFile   = "lost"
	logsFolder = "logs"
)

var (
	errNewer = errors.New("a newer sirenflow wrote it")
	planName = regexp.MustCompile(`^plan-[a-z2-7]{10}$`)
)

// A Stage starts when all tasks of the one before it are done.
type Stage struct {
	Name  string `json:"name"`
	Tasks int    `json:"tasks"`
}

// A Plan is a command, cut into stages. The last stage has one task.
type Plan struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	// Key changes with anything that decides the result.
	Key string `json:"key"`
	// Each task is Program's part in Args, run in Folder.
	Program string   `json:"program"`
	Args    []string `json:"arguments"`
	Folder  string   `json:"folder"`
	Stages  []Stage  `json:"stages"`

	dir string
}

// InFolder is where the plan of an output folder is kept.
func InFolder(out string) string { return filepath.Join(out, ".tasks") }

// BesideFile is where the plan of an output file is kept.
func BesideFile(out string) string {
	return filepath.Join(filepath.Dir(out), "."+filepath.Base(out)+".tasks")
}

// Create stores a plan of this program's arguments in root, whose [disk.Lock] the
// caller holds. It takes over the finished tasks of an equal plan, and deletes any other.
func Create(root, key string, args []string, stages []Stage) (p *Plan, err error) {
	p = &Plan{Format: planFormat, Version: planVersion, Key: key, Args: args, Stages: stages}
	if p.Program, err = os.Executable(); err != nil {
		return nil, fmt.Errorf("cannot find this program's own file, which the tasks must run: %w", err)
	} else if p.Folder, err = os.Getwd(); err != nil {
		return nil, err
	} else if root, err = filepath.Abs(root); err != nil {
		return nil, err
	}
	for _, text := range append([]string{p.Program, p.Folder, root}, args...) {
		if !utf8.ValidString(text) {
			return nil, fmt.Errorf("%q: is not UTF-8, so a plan cannot hold it; rename it", text)
		}
	}
	for _, dir := range plansIn(root) {
		switch earlier, err := Open(dir); {
		case errors.Is(err, errNewer):
			return nil, err
		case err == nil && p.dir == "" && earlier.Key == key && slices.Equal(earlier.Stages, stages) && earlier.isSound():
			p.dir = dir
		default:
			os.Remove(filepath.Join(dir, planFile)) // first, so that no part of it passes for a plan
			os.RemoveAll(dir)
		}
	}
	if p.dir == "" {
		// A name of its own keeps the stragglers of an earlier plan out.
		p.dir = filepath.Join(root, "plan-"+strings.ToLower(rand.Text()[:10]))
	}
	for _, stage := range append([]Stage{{Name: logsFolder}}, stages...) {
		if err := disk.Mkdir(p.Path(stage.Name)); err != nil {
			return nil, err
		}
	}
	for _, stage := range stages {
		entries, _ := os.ReadDir(p.Path(stage.Name))
		for _, entry := range entries {
			if strings.HasSuffix(entry.Name(), failedSuffix) {
				os.Remove(p.Path(stage.Name, entry.Name()))
			}
		}
	}
	return p, writeJSON(p.Path(planFile), p)
}

func plansIn(root string) (dirs []string) {
	entries, _ := os.ReadDir(root) // there may be none
	for _, entry := range entries {
		if planName.MatchString(entry.Name()) {
			dirs = append(dirs, filepath.Join(root, entry.Name()))
		}
	}
	return dirs
}

// isSound is false once work is lost, or the outputs of a finished plan have changed.
func (p *Plan) isSound() bool {
	if _, err := os.Stat(p.Path(lostFile)); err == nil {
		return false
	}
	outcome, err := p.Outcome()
	if outcome == nil {
		return err == nil
	}
	for path, stamp := range outcome.Outputs {
		if stamp.Check(path) != nil {
			return false
		}
	}
	return true
}

// Find returns the plan in root, or an error that wraps [fs.ErrNotExist].
func Find(root string) (*Plan, error) {
	for _, dir := range plansIn(root) {
		if p, err := Open(dir); !errors.Is(err, fs.ErrNotExist) {
			return p, err
		}
	}
	return nil, fs.ErrNotExist
}

// Open reads the plan whose own folder is dir.
func Open(dir string) (p *Plan, err error) {
	p = &Plan{}
	if p.dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	path := p.Path(planFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: %w; a later plan has replaced it, or this machine does not share that disk", path, fs.ErrNotExist)
	} else if err != nil {
		return nil, paths.Explain(path, err)
	}
	odd := func(s Stage) bool { return s.Tasks < 1 || s.Tasks > MaxShards || !filepath.IsLocal(s.Name) }
	switch err := json.Unmarshal(text, p); {
	case p.Format == planFormat && p.Version > planVersion:
		return nil, fmt.Errorf("%s: has format version %d, so %w; upgrade, or choose another output with --out", path, p.Version, errNewer)
	case err != nil || p.Format != planFormat || len(p.Stages) == 0 || slices.ContainsFunc(p.Stages, odd):
		return nil, fmt.Errorf("%s: is damaged; run the command that made it again", path)
	}
	return p, nil
}

// Name tells this plan from every other.
func (p *Plan) Name() string { return filepath.Base(p.dir) }

// Path is absolute, and within the plan's folder.
func (p *Plan) Path(names ...string) string { return filepath.Join(p.dir, filepath.Join(names...)) }

// Command is what runs a task, on any machine that shares the disk.
func (p *Plan) Command(stage string, index int) []string {
	return []string{p.Program, "task", p.dir, stage, strconv.Itoa(index)}
}

// Log is the file to which every attempt at a task adds its messages.
func (p *Plan) Log(stage string, index int) string {
	return p.Path(logsFolder, fmt.Sprintf("%s-%d.log", stage, index))
}

// Pending lists the tasks of a stage that are not done.
func (p *Plan) Pending(stage Stage) (indices []int) {
	// Listing the folder, unlike asking for a name in it, makes NFS look again.
	entries, _ := os.ReadDir(p.Path(stage.Name))
	done := map[string]bool{}
	for _, entry := range entries {
		done[entry.Name()] = true
	}
	for index := range stage.Tasks {
		if !done[strconv.Itoa(index)] {
			indices = append(indices, index)
		}
	}
	return indices
}

// Outcome is that of the last task, or nil if it is not done.
func (p *Plan) Outcome() (*Outcome, error) {
	last := p.Stages[len(p.Stages)-1]
	if len(p.Pending(last)) > 0 {
		return nil, nil
	}
	return p.outcomeOf(last.Name, 0)
}

func (p *Plan) outcomeOf(stage string, index int) (*Outcome, error) {
	path, outcome := p.Path(stage, strconv.Itoa(index), outcomeFile), &Outcome{}
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, outcome)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: is damaged (%w); run the same command again", path, err)
	}
	return outcome, nil
}

func writeJSON(path string, value any) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(value)
	})
}
