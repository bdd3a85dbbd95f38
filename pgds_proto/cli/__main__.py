from pgds_proto.cli import main

main()
