package data

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/resourceserver"
)

// ReadAsHeader says, percent-encoded, which identity or group a download was allowed for.
const ReadAsHeader = "Read-As"

// An entry is a file as one caller may see it.
type entry struct {
	Name   string `json:"name"`
	Size   int    `json:"size"`
	ReadAs string `json:"read_as"`
	Owned  bool   `json:"owned"`
	// SharedWith is shown only to the owner.
	SharedWith []resourceserver.Principal `json:"shared_with,omitempty"`
}

func entryFor(file File, reader resourceserver.Principal) entry {
	e := entry{Name: file.Name, Size: len(file.Content), ReadAs: reader.Name, Owned: reader.Is(file.Owner)}
	if reader.IsGroup() {
		e.ReadAs = "a member of " + reader.Name
	}
	if e.Owned {
		e.SharedWith = file.SharedWith
	}
	return e
}

func (s *service) list(w http.ResponseWriter, r *http.Request, caller *resourceserver.Caller) error {
	own, err := caller.Principals(r.Context())
	if err != nil {
		return err
	}
	files := []entry{}
	for _, file := range s.files.all() {
		if owner, ok := own.Match(file.Owner); ok {
			files = append(files, entryFor(file, owner))
		} else if reader, ok := own.Match(file.SharedWith...); ok {
			files = append(files, entryFor(file, reader))
		}
	}
	s.reply(w, r, http.StatusOK, view{Files: files})
	return nil
}

// download applies the access list. A scope says only what the person lets an
// app do for her; what she herself may do is for the service to decide.
func (s *service) download(w http.ResponseWriter, r *http.Request, caller *resourceserver.Caller) error {
	file, err := s.files.find(r.PathValue("name"))
	if err != nil {
		return err
	}
	reader, ok, err := caller.Match(r.Context(), file.readers()...)
	if err != nil {
		return err
	}
	if !ok {
		return refuse(http.StatusForbidden, CodeNotShared,
			file.Name+" is not shared with any of your identities or groups. If you have another identity, link it to your account and try again.")
	}
	w.Header().Set(ReadAsHeader, url.PathEscape(entryFor(file, reader).ReadAs))
	// Shown as a page, someone's upload could use the cookie of whoever opened it.
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Disposition", "attachment")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	http.ServeContent(w, r, file.Name, time.Time{}, strings.NewReader(file.Content))
	return nil
}

func (s *service) upload(w http.ResponseWriter, r *http.Request, caller *resourceserver.Caller) error {
	content, err := io.ReadAll(r.Body)
	if err != nil {
		return refuse(http.StatusRequestEntityTooLarge, "TooLarge", "Send the whole file, of at most 64 KiB.")
	}
	err = s.files.change(r.PathValue("name"), func(file *File, exists bool) error {
		if !exists {
			file.Owner = resourceserver.Identity{ID: caller.Subject, Username: caller.Username}.Principal()
		}
		file.Content = string(content)
		return checkOwner(*file, caller)
	})
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

func checkOwner(file File, caller *resourceserver.Caller) error {
	for _, identity := range caller.Identities {
		if identity.Principal().Is(file.Owner) {
			return nil
		}
	}
	return refuse(http.StatusForbidden, "NotYours", "Only the owner of "+file.Name+" can change it or share it.")
}
