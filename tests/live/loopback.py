"""Keeping LSL's discovery on this machine, and among one test's own streams."""

import secrets
import socket


def confine_lsl(folder):
    """Write a configuration for LSLAPICFG. liblsl ignores all of it if one value is wrong."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]  # free, so queries reach nobody else's program
    path = folder / "lsl_api.cfg"
    path.write_text(
        f"""\
[ports]
IPv6 = disable
MulticastPort = {port}
BasePort = {20_000 + port % 10_000}
PortRange = 8
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
MachineAddresses = {{127.0.0.1}}
LinkAddresses = {{}}
SiteAddresses = {{}}
OrganizationAddresses = {{}}
GlobalAddresses = {{}}
AddressesOverride = {{127.0.0.1}}
[lab]
KnownPeers = {{}}
SessionID = {secrets.token_hex(8)}
"""
    )
    return str(path)
