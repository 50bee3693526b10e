package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/server"
)

const masterKind = "master"

func keyAndBackupCommands() []*cobra.Command {
	keys := &cobra.Command{
		Use:   "keys",
		Short: "List, rotate and retire keys",
		Long:  "List, rotate and retire keys. These commands work while the service runs, and reach every node.",
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	list := withSite(&cobra.Command{Use: "list", Short: "List the keys, and the nodes that are serving"}, listKeys)
	keys.AddCommand(list, rotateCommand(), retireCommand())
	return []*cobra.Command{keys, backupCommand(), restoreCommand()}
}

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

func listKeys(command *cobra.Command, site *server.Site) error {
	listing, err := site.Keys.List(command.Context())
	if err != nil {
		return err
	}
	rows := []string{"ID\tKIND\tSTATE\tKID"}
	for _, key := range listing.Keys {
		rows = append(rows, fmt.Sprintf("%d\t%s\t%s\t%s", key.ID, kindOf(key), stateOf(key), key.PublicID))
	}
	var aligned strings.Builder
	table := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	_, err = fmt.Fprintln(table, strings.Join(rows, "\n"))
	if err = errors.Join(err, table.Flush()); err != nil {
		return err
	}
	for line := range strings.Lines(aligned.String()) {
		command.Println(strings.TrimSpace(line))
	}
	command.Printf("\nMaster key in use: %s\n", listing.Master)
	if len(listing.Nodes) == 0 {
		command.Println("No node is serving.")
	}
	for _, node := range listing.Nodes {
		command.Printf("Node %s holds: %s\n", node.Name, strings.Join(node.Masters, ", "))
	}
	return nil
}

func kindOf(key keyring.Description) string {
	return strings.TrimSpace(string(key.Kind) + " " + key.Algorithm)
}

func stateOf(key keyring.Description) string {
	switch key.State {
	case keyring.Waiting:
		return "published; signs from " + stamp(key.From)
	case keyring.Current:
		return "in use since " + stamp(key.From)
	case keyring.Unpublished:
		return "replaced " + stamp(key.Until) + "; only for hints"
	default:
		return "replaced " + stamp(key.Until)
	}
}

func rotateCommand() *cobra.Command {
	command := withSite(&cobra.Command{
		Use:   "rotate [token] [signing] [column] [master]",
		Short: "Replace keys, signing nobody out",
		Long: `Replace keys, with no failed request and nobody signed out. With no kind named
it rotates the token, signing and column keys.

  token     New tokens use the new key. Those already issued stay good.
  signing   The new keys are published now, and sign after keys.publish_ahead.
  column    Every encrypted value is sealed again under the new key.
  master    The other keys are wrapped under keys.next_master_key, once every
            serving node holds it. A generated master key is replaced by another.

For a key that may be in the wrong hands, see lanyard keys retire.`,
		Example: "  lanyard keys rotate\n  lanyard keys rotate master --config /etc/lanyard/lanyard.yaml",
	}, rotateKeys)
	command.Args = func(_ *cobra.Command, kinds []string) error {
		for _, kind := range kinds {
			if kind != masterKind && !slices.Contains(keyring.Kinds(), keyring.Kind(kind)) {
				return fmt.Errorf("%q is not a kind of key that can be rotated: token, signing, column or master", kind)
			}
		}
		return nil
	}
	return command
}

func rotateKeys(command *cobra.Command, site *server.Site) error {
	named := command.Flags().Args()
	// The master key comes first, so that the old one never wraps a new key.
	if slices.Contains(named, masterKind) {
		if err := rotateMaster(command, site); err != nil {
			return err
		}
	}
	for _, kind := range keyring.Kinds() {
		if len(named) > 0 && !slices.Contains(named, string(kind)) {
			continue
		}
		added, err := site.Keys.Rotate(command.Context(), kind, site.Config.Keys.PublishAhead())
		if err != nil {
			return err
		}
		if len(added) == 0 {
			command.Println("New signing keys are already published, and waiting for their time.")
		}
		if err := printKeys(command, site, func(key keyring.Description) bool { return slices.Contains(added, key.ID) }); err != nil {
			return err
		}
		if kind == keyring.Column {
			return reseal(command, site)
		}
	}
	return nil
}

func printKeys(command *cobra.Command, site *server.Site, chosen func(keyring.Description) bool) error {
	listing, err := site.Keys.List(command.Context())
	for _, key := range listing.Keys {
		if chosen(key) {
			command.Printf("Key %d (%s): %s\n", key.ID, kindOf(key), stateOf(key))
		}
	}
	return err
}

func reseal(command *cobra.Command, site *server.Site) error {
	moved, err := site.Keys.Reseal(command.Context())
	command.Printf("Values sealed again: %d\n", moved)
	if err != nil {
		return fmt.Errorf("%w; the old column key stays until nothing is left under it, and the service keeps trying", err)
	}
	return nil
}

func rotateMaster(command *cobra.Command, site *server.Site) error {
	change, err := site.Keys.RotateMaster(command.Context(), site.Config, 5*keyring.AnnounceEvery)
	if err != nil {
		return err
	}
	if change.From == change.To {
		command.Printf("The master key %s was already in use.\n", change.To)
	} else {
		command.Printf("The master key %s is in use, in place of %s.\n", change.To, change.From)
	}
	if site.Config.Keys.NextMasterKey != nil {
		command.Println("On every node, make it master_key and remove keys.next_master_key. Keep the old key for as long as the backups made under it.")
		return nil
	}
	command.Printf("Store a copy of %s somewhere safe.\n", keyring.MasterKeyPath(site.Config))
	if change.OldKeyFile != "" {
		command.Printf("Earlier backups need the old key. Move %s off this machine.\n", change.OldKeyFile)
	}
	return nil
}

func retireCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "retire (ID... | --all)",
		Short: "Withdraw a compromised key at once",
		Long: `Withdraw keys at once, on every node. One that is in use is replaced.

  token     Every access and refresh token made under it stops working. Apps
            send people to authorize again; browsers stay signed in.
  signing   It leaves the key set, and what it signed is no longer a hint.
  column    Everything under it is sealed again, and it is then dropped.

To replace keys without anyone noticing, see lanyard keys rotate.`,
		Example: "  lanyard keys list\n  lanyard keys retire 7",
	}
	all := command.Flags().Bool("all", false, "retire every token, signing and column key")
	var ids []uint32
	withSite(command, func(command *cobra.Command, site *server.Site) error { return retireKeys(command, site, ids, *all) })
	command.Args = func(_ *cobra.Command, named []string) error {
		if *all == (len(named) > 0) {
			return errors.New("give the ID of each key to retire, from lanyard keys list, or else --all")
		}
		for _, text := range named {
			id, err := strconv.ParseUint(text, 10, 32)
			if err != nil {
				return fmt.Errorf("%q is not a key's ID; see the first column of lanyard keys list", text)
			}
			ids = append(ids, uint32(id))
		}
		return nil
	}
	return command
}

func retireKeys(command *cobra.Command, site *server.Site, ids []uint32, all bool) error {
	before, err := site.Keys.List(command.Context())
	if err != nil {
		return err
	}
	affected := map[keyring.Kind]bool{}
	for _, key := range before.Keys {
		if all && slices.Contains(keyring.Kinds(), key.Kind) {
			ids = append(ids, key.ID)
		}
		affected[key.Kind] = affected[key.Kind] || slices.Contains(ids, key.ID)
	}
	if err := site.Keys.Retire(command.Context(), ids...); err != nil {
		return err
	}
	command.Println("Retired:", strings.Trim(fmt.Sprint(ids), "[]"))
	err = printKeys(command, site, func(key keyring.Description) bool { return affected[key.Kind] && key.State <= keyring.Current })
	if err != nil || !affected[keyring.Column] {
		return err
	}
	return reseal(command, site)
}
