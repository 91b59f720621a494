// Command release builds the archives of a release, from the root of a checkout:
//
//	go run ./internal/release [-out dist] [linux/amd64 ...]
//
// The same commit and the same Go give the same bytes.
package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"debug/buildinfo"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const program = "./cmd/sirenflow"

var allTargets = []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64"}

func main() {
	log.SetFlags(0)
	log.SetPrefix("release: ")
	out := flag.String("out", "dist", "the `folder` for the archives")
	onlyNotices := flag.Bool("notices", false, "only print the licences of what the program is linked with")
	flag.Parse()
	licences, err := notices()
	if err == nil && *onlyNotices {
		_, err = os.Stdout.Write(licences)
	} else if err == nil {
		err = release(*out, flag.Args(), licences)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func release(out string, targets []string, licences []byte) error {
	if len(targets) == 0 {
		targets = allTargets
	}
	if err := os.MkdirAll(out, 0o777); err != nil {
		return err
	}
	var sums []byte
	for _, target := range targets {
		if !slices.Contains(allTargets, target) {
			return fmt.Errorf("%q is none of %s", target, strings.Join(allTargets, ", "))
		}
		binary, info, err := build(target)
		if err != nil {
			return fmt.Errorf("building for %s: %w", target, err)
		}
		name := fmt.Sprintf("sirenflow_%s_%s", strings.Trim(info.Main.Version, "()"), strings.Replace(target, "/", "_", 1))
		content, err := archive(name, binary, licences, commitTime(info))
		if err != nil {
			return err
		}
		path := filepath.Join(out, name+".tar.gz")
		if err := os.WriteFile(path, content, 0o666); err != nil {
			return err
		}
		fmt.Println(path)
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(content), filepath.Base(path))
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, 0o666)
}

func goCommand(env []string, args ...string) ([]byte, error) {
	command := exec.Command("go", args...)
	command.Env, command.Stderr = append(append(os.Environ(), "CGO_ENABLED=0"), env...), os.Stderr
	return command.Output()
}

func build(target string) ([]byte, *buildinfo.BuildInfo, error) {
	scratch, err := os.MkdirTemp("", "sirenflow-release")
	if err != nil {
		return nil, nil, err
	}
	defer os.RemoveAll(scratch)
	system, arch, _ := strings.Cut(target, "/")
	// The caller's GOFLAGS come last, so that a test can do without -trimpath and use its build cache.
	env := []string{"GOOS=" + system, "GOARCH=" + arch, "GOAMD64=v1", "GOARM64=v8.0", "GOFLAGS=-trimpath " + os.Getenv("GOFLAGS")}
	path := filepath.Join(scratch, "sirenflow")
	if _, err := goCommand(env, "build", "-ldflags=-s -w", "-o", path, program); err != nil {
		return nil, nil, err
	}
	binary, err := os.ReadFile(path)
	if err != nil {
		return nil, nil, err
	}
	info, err := buildinfo.Read(bytes.NewReader(binary))
	return binary, info, err
}

func commitTime(info *buildinfo.BuildInfo) time.Time {
	for _, setting := range info.Settings {
		if when, err := time.Parse(time.RFC3339, setting.Value); err == nil && setting.Key == "vcs.time" {
			return when
		}
	}
	return time.Unix(0, 0)
}

// archive holds one folder, with the program, the licences and the manual.
func archive(folder string, binary, licences []byte, when time.Time) ([]byte, error) {
	var packed bytes.Buffer
	zipper := gzip.NewWriter(&packed)
	writer := tar.NewWriter(zipper)
	add := func(name string, mode int64, content []byte) error {
		if err := writer.WriteHeader(&tar.Header{Name: folder + "/" + name, Mode: mode, Size: int64(len(content)), ModTime: when}); err != nil {
			return err
		}
		_, err := writer.Write(content)
		return err
	}
	if err := add("sirenflow", 0o755, binary); err != nil {
		return nil, err
	}
	if err := add("NOTICES", 0o644, licences); err != nil {
		return nil, err
	}
	for _, root := range []string{"LICENSE", "README.md", "docs"} {
		if err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || strings.HasPrefix(entry.Name(), ".") {
				return err
			}
			content, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			return add(filepath.ToSlash(path), 0o644, content)
		}); err != nil {
			return nil, err
		}
	}
	if err := writer.Close(); err != nil {
		return nil, err
	}
	err := zipper.Close()
	return packed.Bytes(), err
}
