package resourceserver_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/lanyard-auth/lanyard/resourceserver"
)

const (
	runScope  = "urn:globus:auth:scope:workflow.example.org:run"
	readScope = "urn:globus:auth:scope:data.example.org:read"
)

// The service's one Server, made as in the first example.
var auth *resourceserver.Server

func Example() {
	auth, err := resourceserver.New(resourceserver.Config{
		Issuer:       "https://auth.example.org",
		ClientID:     "6f1c1c0e-0000-4000-8000-000000000002",
		ClientSecret: os.Getenv("WORKFLOW_SECRET"),
		Name:         "workflow.example.org",
	})
	if err != nil {
		log.Fatal(err)
	}
	greet := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintln(w, "Hello,", resourceserver.CallerFrom(r.Context()).Username)
	})
	http.Handle("GET /hello", auth.Require(runScope)(greet))
	log.Fatal(http.ListenAndServe("127.0.0.1:8081", nil))
}

func ExampleServer_RequireAssurance() {
	onCampus := resourceserver.Assurance{Domains: []string{"example.edu"}, MFA: true, MaxAge: time.Hour, Message: "These are patients' records."}
	http.Handle("GET /records/", auth.RequireAssurance(onCampus, readScope)(http.FileServer(http.Dir("public"))))
}

func ExampleCaller_Client() {
	relay := func(w http.ResponseWriter, r *http.Request) error {
		caller := resourceserver.CallerFrom(r.Context())
		data, err := caller.Client(r.Context(), readScope)
		if err != nil {
			return err
		}
		response, err := data.Get("https://data.example.org/files/rainfall.csv")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if err := caller.CheckResponse(response); err != nil {
			return err
		}
		_, err = io.Copy(w, response.Body)
		return err
	}
	http.Handle("GET /rainfall", auth.Require(runScope)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := relay(w, r); err != nil {
			auth.WriteError(w, err)
		}
	})))
}

func ExampleCaller_HasIdentity() {
	const campus, lab = "0c5a7d10-0000-4000-8000-00000000000a", "0c5a7d10-0000-4000-8000-00000000000b"
	// In a handler, this comes from CallerFrom.
	caller := &resourceserver.Caller{Subject: campus, Identities: []resourceserver.Identity{{ID: campus}, {ID: lab}}}

	fmt.Println("may read what was shared with her lab identity:", caller.HasIdentity(lab))
	// Output: may read what was shared with her lab identity: true
}

func ExampleCaller_DependentTokens() {
	startJob := func(w http.ResponseWriter, r *http.Request) {
		request := resourceserver.DependentRequest{Scopes: []string{readScope}, Offline: true}
		tokens, err := resourceserver.CallerFrom(r.Context()).DependentTokens(r.Context(), request)
		if err != nil {
			auth.WriteError(w, err)
			return
		}
		go runJob(context.WithoutCancel(r.Context()), tokens[0])
		w.WriteHeader(http.StatusAccepted)
	}
	http.Handle("POST /jobs", auth.Require(runScope)(http.HandlerFunc(startJob)))
}

func runJob(ctx context.Context, saved resourceserver.Token) {
	// However long the job has waited, it starts with a fresh token.
	token, err := auth.Refresh(ctx, saved.RefreshToken)
	if errors.Is(err, resourceserver.ErrInvalidToken) {
		log.Print("job cancelled: its owner withdrew the consent")
		return
	}
	if err != nil {
		log.Print(err)
		return
	}
	defer func() { _ = auth.Revoke(ctx, token.RefreshToken) }()

	response, err := auth.Client(token).Get("https://data.example.org/files/rainfall.csv")
	if err != nil {
		log.Print(err)
		return
	}
	defer response.Body.Close()
	log.Print("the data service answered ", response.Status)
}

func ExampleServer_LookUp() {
	identities, err := auth.LookUp(context.Background(), "sample@example.edu")
	if err != nil {
		log.Fatal(err)
	}
	if identity, ok := identities["sample@example.edu"]; ok {
		fmt.Println("add to the access list:", identity.ID)
	}
}
