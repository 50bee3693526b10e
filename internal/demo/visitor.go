package demo

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/headless"
)

// visitor is one person's browser on the tour. After a failure its methods do nothing.
type visitor struct {
	*tour
	browser *headless.Browser
	page    *headless.Page
}

func (v *visitor) open(address string) *visitor {
	if v.err == nil {
		v.page, v.err = v.browser.Open(v.ctx, address)
	}
	return v
}

// press types into fields, given as name and value in turn, and presses a button or a link.
func (v *visitor) press(words string, pairs ...string) *visitor {
	typed := url.Values{}
	for i := 0; i+1 < len(pairs); i += 2 {
		typed.Set(pairs[i], pairs[i+1])
	}
	if v.err == nil {
		v.page, v.err = v.page.Press(v.ctx, words, typed)
	}
	return v
}

func (v *visitor) within(attribute, value string) *visitor {
	if v.err != nil {
		return v
	}
	whole := v.page
	if v.page = whole.Within(attribute, value); v.page == nil {
		v.err = fmt.Errorf("the page has no %s=%q, and reads: %.600s", attribute, value, whole.Text())
	}
	return v
}

func (v *visitor) expect(phrases ...string) *visitor {
	for _, phrase := range phrases {
		if v.err == nil && !strings.Contains(v.page.Text(), phrase) {
			v.err = fmt.Errorf("the page does not say %q, and reads: %.600s", phrase, v.page.Text())
		}
	}
	return v
}

// run runs a workflow from the portal, and expects it to end with a verdict.
func (v *visitor) run(dataset, verdict string) *visitor {
	return v.open(v.Portal).press("Run workflow", "dataset", dataset).within("data-verdict", verdict)
}
