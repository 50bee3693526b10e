package web

import "testing"

func TestEveryPageParses(t *testing.T) {
	for name, parse := range templates {
		if parse().Lookup("content") == nil {
			t.Errorf("%s has no content", name)
		}
	}
}
