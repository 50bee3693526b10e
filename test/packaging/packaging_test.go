// Package packaging tests what is shipped: the archives, the Debian package, and the files in deploy.
package packaging

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

const root = "../.."

func run(t *testing.T, folder, program string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir = folder
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", program, args, err, output)
	}
	return string(output)
}

func TestThePackageAndTheArchiveEachRunTheTour(t *testing.T) {
	if _, err := exec.LookPath("dpkg-deb"); err != nil || runtime.GOOS != "linux" {
		testpeer.Missing(t, "dpkg-deb")
	}
	dist := t.TempDir()
	t.Setenv("DIST", dist)
	t.Setenv("VERSION", "v1.2.3")
	run(t, root, "scripts/dist", "linux/"+runtime.GOARCH)
	run(t, dist, "sha256sum", "--check", "SHA256SUMS")

	// Installing for real would add a user to this machine.
	run(t, dist, "dpkg-deb", "--extract", "lanyard_1.2.3_"+runtime.GOARCH+".deb", "installed")
	run(t, dist, "tar", "-xzf", "lanyard_1.2.3_linux_"+runtime.GOARCH+".tar.gz")
	for _, binary := range []string{"installed/usr/bin/lanyard", "lanyard_1.2.3_linux_" + runtime.GOARCH + "/lanyard"} {
		binary = filepath.Join(dist, binary)
		if version := run(t, dist, binary, "version"); !strings.HasPrefix(version, "lanyard 1.2.3 ") {
			t.Errorf("%s says %s", binary, version)
		}
		run(t, t.TempDir(), binary, "demo", "--tour")
	}
}

func TestTheShippedConfigurationsAreValid(t *testing.T) {
	t.Setenv("DATABASE_URL", "postgres://lanyard@database/lanyard")
	t.Setenv("MASTER_KEY", strings.Repeat("ab", 32))
	for _, file := range []string{"debian/lanyard.yaml", "container/lanyard.yaml"} {
		if _, err := config.Load(filepath.Join(root, "deploy", file)); err != nil {
			t.Error(err)
		}
	}
	manifests, err := os.ReadFile(filepath.Join(root, "deploy/kubernetes/lanyard.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	var configMap struct{ Data map[string]string }
	if err := yaml.Unmarshal(manifests, &configMap); err != nil {
		t.Fatal(err)
	}
	if _, err := config.Parse("ConfigMap", []byte(configMap.Data["lanyard.yaml"])); err != nil {
		t.Error(err)
	}
}
