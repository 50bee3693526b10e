package scope

import (
	"flag"
	"log"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// TestMain fixes the seed, so that a failure means a change in the code.
// RAPID_SEED or -rapid.seed chooses another; -rapid.seed=0 a random one.
func TestMain(m *testing.M) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			log.Fatal(err)
		}
	}
	m.Run()
}

// drawList picks from few names, so that two trees often overlap.
func drawList(t *rapid.T, enclosing ...string) List {
	if len(enclosing) == 4 {
		return nil
	}
	names := rapid.SampledFrom([]string{"a", "b", "c", "openid", "urn:x:y", "https://x.org/s/z"})
	var list List
	for _, name := range rapid.SliceOfNDistinct(names, 0, 3, rapid.ID).Draw(t, "names") {
		if !slices.Contains(enclosing, name) {
			list = append(list, Node{name, rapid.Bool().Draw(t, "optional"), drawList(t, append(enclosing, name)...)})
		}
	}
	return list
}

// paths is a tree without its order: whether each path ends in an optional scope.
func paths(list List) map[string]bool {
	all := map[string]bool{}
	for _, node := range list {
		all[node.Name] = node.Optional
		for path, optional := range paths(node.Needs) {
			all[node.Name+" "+path] = optional
		}
	}
	return all
}

func wantParsed(t *rapid.T, text string, want List) {
	if got, err := Parse(text); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("Parse(%q) = %q, %v; want %q", text, got, err, want)
	}
}

func TestPrintedTreeReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		list := drawList(t)
		wantParsed(t, list.String(), list)
	})
}

func TestCommasSeparateAsSpacesDo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		list := drawList(t)
		separator := rapid.StringMatching(`[ ,]{1,3}`).Draw(t, "separator")
		wantParsed(t, strings.ReplaceAll(list.String(), " ", separator), list)
	})
}

func TestMergeLaws(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b, c := drawList(t), drawList(t), drawList(t)
		union := paths(a)
		for path, optional := range paths(b) {
			wasOptional, known := union[path]
			union[path] = optional && (wasOptional || !known)
		}
		for law, holds := range map[string]bool{
			"identity":    reflect.DeepEqual(Merge(a, nil), a) && reflect.DeepEqual(Merge(nil, a), a),
			"idempotent":  reflect.DeepEqual(Merge(a, a), a),
			"associative": reflect.DeepEqual(Merge(Merge(a, b), c), Merge(a, Merge(b, c))),
			"union":       maps.Equal(paths(Merge(a, b)), union) && maps.Equal(paths(Merge(b, a)), union),
			"order":       slices.Equal(Merge(a, b).Names()[:len(a)], a.Names()),
		} {
			if !holds {
				t.Errorf("the %s law fails for %q, %q, %q", law, a, b, c)
			}
		}
		wantParsed(t, a.String()+" "+b.String(), Merge(a, b))
	})
}

func TestMergeSharesNothingWithItsInputs(t *testing.T) {
	var overwrite func(List)
	overwrite = func(list List) {
		for i := range list {
			list[i].Name = "overwritten"
			overwrite(list[i].Needs)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		a, b := drawList(t), drawList(t)
		textA, textB := a.String(), b.String()
		overwrite(Merge(a, b))
		wantParsed(t, textA, a)
		wantParsed(t, textB, b)
	})
}
