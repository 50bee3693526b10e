package data

import (
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/resourceserver"
)

func (s *service) ownFile(r *http.Request, caller *resourceserver.Caller) (File, error) {
	file, err := s.files.find(r.PathValue("name"))
	if err != nil {
		return file, err
	}
	return file, checkOwner(file, caller)
}

func (s *service) showShares(w http.ResponseWriter, r *http.Request, caller *resourceserver.Caller) error {
	file, err := s.ownFile(r, caller)
	if err != nil {
		return err
	}
	groups, err := caller.Groups(r.Context())
	if err != nil {
		return err
	}
	s.reply(w, r, http.StatusOK, view{File: new(entryFor(file, file.Owner)), Groups: groups})
	return nil
}

// changeShares takes a form with a username or a group's id to add, or a principal's URN to remove.
func (s *service) changeShares(w http.ResponseWriter, r *http.Request, caller *resourceserver.Caller) error {
	file, err := s.ownFile(r, caller)
	if err != nil {
		return err
	}
	who := resourceserver.Principal{URN: r.PostFormValue("remove")}
	adding := who.URN == ""
	if adding {
		if who, err = s.findPrincipal(r, caller); err != nil {
			return err
		}
	}
	err = s.files.change(file.Name, func(file *File, _ bool) error {
		if file.SharedWith = slices.DeleteFunc(file.SharedWith, who.Is); adding {
			file.SharedWith = append(file.SharedWith, who)
		}
		return nil
	})
	if err == nil {
		http.Redirect(w, r, "/shares/"+file.Name, http.StatusSeeOther)
	}
	return err
}

func (s *service) findPrincipal(r *http.Request, caller *resourceserver.Caller) (none resourceserver.Principal, err error) {
	if id := r.PostFormValue("group"); id != "" {
		own, err := caller.Principals(r.Context())
		group, ok := own.Match(resourceserver.Group{ID: id}.Principal())
		if err == nil && !ok {
			err = refuse(http.StatusBadRequest, "UnknownGroup", "You can share only with a group that you are in.")
		}
		return group, err
	}
	username := strings.TrimSpace(r.PostFormValue("username"))
	if !strings.Contains(username, "@") || strings.Contains(username, ",") || len(username) > 254 {
		return none, refuse(http.StatusBadRequest, "BadUsername", "Give one whole username, such as kim@example.edu.")
	}
	// This gives an id even to someone who has never signed in.
	found, err := s.auth.LookUp(r.Context(), username)
	identity, ok := found[username]
	if err == nil && !ok {
		err = refuse(http.StatusBadRequest, "UnknownUsername", "Nobody has the username "+username+". Check it, or ask them to sign in once.")
	}
	return identity.Principal(), err
}
