package ldap

import (
	"net"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	goldap "github.com/go-ldap/ldap/v3"
)

// A reply writes the answer to the request with the given number.
type reply func(conn net.Conn, number int64)

// The steps of a sign-in, as indexes into a stand-in's replies.
const (
	startTLSStep = iota
	serviceBindStep
	searchStep
	personBindStep
)

// startStandIn runs a server for what slapd cannot be made to do. It signs
// anyone in as alice, except that fault answers at one step. It returns settings.
func startStandIn(t *testing.T, step int, fault reply) string {
	t.Helper()
	replies := []reply{
		result(goldap.ApplicationExtendedResponse, goldap.LDAPResultProtocolError, ""),
		result(goldap.ApplicationBindResponse, goldap.LDAPResultSuccess, ""),
		found("cn=Alice Example,dc=org"),
		result(goldap.ApplicationBindResponse, goldap.LDAPResultSuccess, ""),
	}
	replies[step] = fault
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go converse(conn, replies)
		}
	}()
	return "url: 'ldap://" + listener.Addr().String() + "', base_dn: dc=org, bind_dn: cn=lanyard, bind_password: password-0"
}

func converse(conn net.Conn, replies []reply) {
	defer conn.Close()
	for {
		request, err := ber.ReadPacket(conn)
		if err != nil || len(replies) == 0 {
			return
		}
		number, _ := request.Children[0].Value.(int64)
		replies[0](conn, number)
		replies = replies[1:]
	}
}

func text(value string) *ber.Packet {
	return ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, value, "")
}

func constructed(class ber.Class, tag ber.Tag, children ...*ber.Packet) *ber.Packet {
	packet := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
	for _, child := range children {
		packet.AppendChild(child)
	}
	return packet
}

func sequence(children ...*ber.Packet) *ber.Packet {
	return constructed(ber.ClassUniversal, ber.TagSequence, children...)
}

func send(conn net.Conn, number int64, operation ber.Tag, fields ...*ber.Packet) {
	id := ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagInteger, number, "")
	_, _ = conn.Write(sequence(id, constructed(ber.ClassApplication, operation, fields...)).Bytes())
}

func result(operation ber.Tag, code int64, message string) reply {
	return func(conn net.Conn, number int64) {
		send(conn, number, operation, ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagEnumerated, code, ""), text(""), text(message))
	}
}

func found(dn string) reply {
	attribute := func(name, value string) *ber.Packet {
		return sequence(text(name), constructed(ber.ClassUniversal, ber.TagSet, text(value)))
	}
	return func(conn net.Conn, number int64) {
		send(conn, number, goldap.ApplicationSearchResultEntry, text(dn), sequence(attribute("uid", "alice"), attribute("entryUUID", "1")))
		result(goldap.ApplicationSearchResultDone, goldap.LDAPResultSuccess, "")(conn, number)
	}
}
