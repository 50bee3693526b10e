// Command floor is net/http with a fixed reply, which no server built on it can
// beat. It is a program of its own so that no other package adds to its heap.
//
//	floor HOST:PORT
package main

import (
	"log"
	"net/http"
	"os"
	"strings"
)

// reply is about as long as an introspection.
var reply = []byte(`{"active":true,"padding":"` + strings.Repeat("x", 600) + `"}`)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: floor HOST:PORT")
	}
	log.Fatal(http.ListenAndServe(os.Args[1], http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(reply)
	})))
}
