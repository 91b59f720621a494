package tasks

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/sirenflow/sirenflow/internal/paths"
)

// Key identifies this program, some settings, and the sizes and times of the
// inputs, which may be folders. It reads no input, since every task asks for it.
func Key(settings any, inputs ...string) (string, error) {
	hash := sha256.New()
	if err := json.NewEncoder(hash).Encode(settings); err != nil {
		return "", err
	}
	if err := identifyProgram(hash); err != nil {
		return "", err
	}
	seen := map[any]bool{}
	var add func(path string)
	add = func(path string) {
		// What is missing or cannot be listed is reported where it is read.
		info, err := os.Stat(path)
		if err != nil {
			return
		} else if !info.IsDir() {
			fmt.Fprintf(hash, "%q %v\n", path, paths.StampOf(info))
			return
		}
		if identity := paths.Identity(path, info); !seen[identity] {
			seen[identity] = true
			entries, _ := os.ReadDir(path)
			for _, entry := range entries {
				if !strings.HasPrefix(entry.Name(), ".") {
					add(filepath.Join(path, entry.Name()))
				}
			}
		}
	}
	for _, path := range inputs {
		absolute, err := filepath.Abs(path)
		if err != nil {
			return "", err
		} else if path != "" {
			add(absolute)
		}
	}
	return hex.EncodeToString(hash.Sum(nil)[:16]), nil
}

// identifyProgram needs only the start of its file, where Go's linker puts a digest of the whole.
func identifyProgram(hash io.Writer) error {
	path, err := os.Executable()
	if err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return paths.Explain(path, err)
	}
	defer file.Close()
	_, err = io.Copy(hash, io.LimitReader(file, 64<<10))
	return err
}
