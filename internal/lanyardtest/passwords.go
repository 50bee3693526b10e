package lanyardtest

import "github.com/lanyard-auth/lanyard/internal/connector/local"

// The real cost has a test of its own, in package local.
func init() { local.CheapenHashes() }
