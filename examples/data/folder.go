package data

import (
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/lanyard-auth/lanyard/resourceserver"
)

// The codes of the refusals that a person can put right.
const (
	CodeNotFound  = "NotFound"
	CodeNotShared = "NotShared"
)

const (
	maxFileBytes = 64 << 10
	maxFiles     = 1000
)

var fileName = regexp.MustCompile(`^[a-z0-9][a-z0-9.-]{0,99}$`)

// A File is kept in memory. A real service would have a disk and a database.
type File struct {
	Name, Content string
	// Owner is the identity that may replace the file and share it.
	Owner resourceserver.Principal
	// SharedWith may read it too.
	SharedWith []resourceserver.Principal
}

func (f File) readers() []resourceserver.Principal {
	return append([]resourceserver.Principal{f.Owner}, f.SharedWith...)
}

type folder struct {
	mu     sync.Mutex
	byName map[string]File
}

func (f *folder) all() []File {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.SortedFunc(maps.Values(f.byName), func(a, b File) int { return strings.Compare(a.Name, b.Name) })
}

func (f *folder) find(name string) (File, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	file, ok := f.byName[name]
	if !ok {
		return file, refuse(http.StatusNotFound, CodeNotFound, "There is no file of that name.")
	}
	return file, nil
}

// change edits a copy of a file, or a new one, and keeps it unless edit fails.
func (f *folder) change(name string, edit func(file *File, exists bool) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	file, exists := f.byName[name]
	switch {
	case !fileName.MatchString(name):
		return refuse(http.StatusBadRequest, "BadName", "A file's name has up to 100 small letters, digits, dots and hyphens.")
	case !exists && len(f.byName) >= maxFiles:
		return refuse(http.StatusInsufficientStorage, "Full", "There is no room for another file.")
	case f.byName == nil:
		f.byName = map[string]File{}
	}
	file.Name, file.SharedWith = name, slices.Clone(file.SharedWith)
	if err := edit(&file, exists); err != nil {
		return err
	}
	f.byName[name] = file
	return nil
}

func refuse(status int, code, message string) error {
	return &resourceserver.Error{Status: status, Code: code, Message: message}
}
