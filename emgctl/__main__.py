from emgctl.cli.main import main

main()
